// The coefficients as standard normals, carried through a cheap approximation of their
// conditional posterior: exact in the K directions that the data pin hardest, and diagonal
// elsewhere. What the approximation leaves out is added back, so the posterior is exact.
data {
  #include include/prior_data.stan
  #include include/approximation_data.stan
  int<lower=1> m;
  matrix[m, p] weak_x;
  vector[m] weak_y;
  // How sigma^2 falls as the variances grow, which only changes the coordinates.
  vector<lower=0>[p] fade_weights;
  real<lower=0, upper=1> fade_share;
  real<lower=0, upper=1> fade_rate;
}
transformed data {
  matrix[p, K] strong_xt = strong_x';
  // A row times this is read in order, which is the faster once it outgrows the cache.
  matrix[p, m] weak_xt = weak_x';
}
parameters {
  #include include/prior_parameters.stan
  vector[p] z;
  vector[K] noise;
}
transformed parameters {
  #include include/prior.stan
  real sigma;
  vector[p] b;
  real log_likelihood;
  {
    vector[p] lambda = exp(log_variances / 2);
    // On a wide table, larger variances leave less to sigma, and less to any one column.
    real growth = dot_product(fade_weights, square(lambda));
    real fade = 1 - fade_share + fade_share / (1 - fade_rate + fade_rate * growth);
    #include include/sigma.stan
    #include include/approximation.stan
    b = sigma * in_sigmas;
    real left_out = fade * (dot_product(precision, square(in_sigmas))
                            - dot_product(pull, in_sigmas) * 2 / sigma)
                    - dot_self(weak_y' / sigma - in_sigmas' * weak_xt);
    log_likelihood = (approximate + left_out - rss / square(sigma)) / 2 - dof * log(sigma);
  }
}
model {
  target += log_prior + log_likelihood - (dot_self(z) + dot_self(noise)) / 2;
}
