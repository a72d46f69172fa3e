// The coefficients as standard normals, carried through a cheap approximation of their
// conditional posterior: exact in the K directions that the data pin hardest, and diagonal
// elsewhere. What the approximation leaves out is added back, so the posterior is exact.
data {
  #include include/prior_data.stan
  // The rows of the design, rotated so that the strongest K come first.
  int<lower=1> K;
  int<lower=1> m;
  matrix[K, p] strong_x;
  vector[K] strong_y;
  matrix[m, p] weak_x;
  vector[m] weak_y;
  // Products of each pair of strong rows, and where each entry of a K x K matrix finds its pair.
  int<lower=1> pair_count;
  matrix[pair_count, p] pairs;
  array[K * K] int<lower=1, upper=pair_count> pair_of;
  // The stand-in for the weak rows: exp(pull' * b - b' * diag(precision) * b / 2), b in sigmas.
  vector<lower=0>[p] precision;
  vector[p] pull;
}
transformed data {
  matrix[p, K] strong_xt = strong_x';
}
parameters {
  #include include/prior_parameters.stan
  vector[p] z;
  vector[K] noise;
}
transformed parameters {
  #include include/prior.stan
  vector[p] b;
  real log_likelihood;
  {
    // The prior times the stand-in is Normal(centre, scale).
    vector[p] lambda = exp(log_variances / 2);
    vector[p] spread = 1 + precision .* square(lambda);
    vector[p] scale = lambda .* inv_sqrt(spread);
    vector[p] variance = square(scale);
    vector[p] centre = variance .* pull / sigma;
    vector[p] deviation = scale .* z;

    // Condition that on the strong rows (Bhattacharya, Chakraborty and Mallick, 2016).
    vector[pair_count] covariance = pairs * variance;
    matrix[K, K] L = cholesky_decompose(add_diag(to_matrix(covariance[pair_of], K, K), 1));
    vector[K] surprise = mdivide_left_tri_low(L, strong_y / sigma - strong_x * centre);
    vector[K] gap = surprise - mdivide_left_tri_low(L, strong_x * deviation + noise);
    vector[p] in_sigmas = centre + deviation
                          + variance .* (strong_xt * mdivide_right_tri_low(gap', L)');
    b = sigma * in_sigmas;

    real approximate = dot_product(centre, pull) / sigma - sum(log(spread))
                       - dot_self(surprise) - 2 * sum(log(diagonal(L)));
    real left_out = dot_product(in_sigmas, precision .* in_sigmas - pull * (2 / sigma))
                    - dot_self(weak_y / sigma - weak_x * in_sigmas);
    log_likelihood = (approximate + left_out - rss / square(sigma)) / 2 - dof * log(sigma);
  }
}
model {
  target += log_prior + log_likelihood - (dot_self(z) + dot_self(noise)) / 2;
}
