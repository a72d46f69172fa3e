// The families whose coefficients cannot be integrated out. As in noncentered.stan, standard normals
// are carried through an approximate posterior, here that of a weighted least-squares surrogate.
// The surrogate is then taken out and the true likelihood put in, so the posterior is exact.
data {
  #include include/prior_data.stan
  #include include/approximation_data.stan
  // 0 is Student's t, 1 the binomial, 2 the Poisson, 3 the negative binomial, 4 the Gaussian,
  // 5 the gamma, 6 ordered classes and 7 survival.
  int<lower=0, upper=7> family;
  int<lower=1> n;
  // For the gamma its log, and for survival the time since its piece began.
  vector[n] y;
  vector<lower=0>[n] weights;
  vector[n] offsets;
  // With one trial a row and only columns in eta, y again as whole numbers.
  int<lower=0, upper=1> binary;
  array[n * binary] int<lower=0, upper=1> events;
  // The trials, the log of the exposure, the precision or the status.
  vector[n] sizes_by_row;
  // The intercept and the controls are whitening * alpha - shear * b, and eta is directions * (b, alpha).
  int<lower=1> k;
  matrix[n, p + k] directions;
  matrix[k, p + k] to_flat;
  vector[k] alpha_centre;
  vector[k] flat_mean;
  vector<lower=0>[k] flat_precision_root;
  // The surrogate's residual scale s, and whether s stays there.
  real<lower=0> pilot_scale;
  int<lower=0, upper=1> fixed_scale;
  real<lower=0> y_mean;
  // The distinct counts, the gamma's precisions, classes or pieces; and the rows or events of each.
  int<lower=1> distinct;
  vector[distinct] counts;
  vector[distinct] frequencies;
  // The family's parameters, made unbounded, are aux_shift + aux_scale .* aux_raw.
  int<lower=0> aux_count;
  vector[aux_count] aux_shift;
  vector<lower=0>[aux_count] aux_scale;
  vector<lower=0>[2] aux_prior;
  #include include/baseline_data.stan
  #include include/levels_data.stan
  // Where the data only bound eta on one side, it grows with tau: as this power of it.
  real<lower=0, upper=1> growth;
  real pilot_log_tau2;
}
transformed data {
  matrix[p, K] strong_xt = strong_x';
  real fade = 1;
  int has_sigma = family == 0 || family == 4;
  vector[n] weighted_y = weights .* y;
  vector[n] weighted_sizes = weights .* sizes_by_row;
}
parameters {
  real total_raw;
  vector[G] between_raw;
  vector[p] within_raw;
  #include include/concentration_parameters.stan
  vector[p] z;
  vector[K] noise;
  vector[k] alpha_raw;
  vector[aux_count] aux_raw;
  vector[level_count] level_raw;
}
transformed parameters {
  #include include/prior.stan
  vector[aux_count] log_aux = aux_shift + aux_scale .* aux_raw;
  real s = pilot_scale;
  vector[p + k] b_and_alpha;
  vector[level_count] effects;
  if (has_sigma && !fixed_scale) {
    s = exp(log_aux[1]);
  } else if (family == 3 && !fixed_scale) {
    s = sqrt(log1p(inv(y_mean) + exp(-log_aux[1])));
  } else if (family == 5 && !fixed_scale) {
    s = sqrt(trigamma(exp(log_aux[1])));
  }
  {
    real log_stretch = growth * (log_sum_exp(log_variances) - pilot_log_tau2) / 2;
    // The surrogate's noise is s under an identity link, and otherwise stays as it is.
    real sigma = has_sigma ? s : pilot_scale;
    vector[p] lambda = exp(log_variances / 2 - log_stretch) * (s / sigma);
    #include include/approximation.stan
    b_and_alpha = exp(log_stretch) * append_row(sigma * in_sigmas, alpha_centre + sigma * alpha_raw);
    real surrogate = dot_product(in_sigmas, pull * (2 / sigma) - precision .* in_sigmas)
                     - dot_self(strong_y / sigma - strong_x * in_sigmas);
    log_prior += (approximate - surrogate) / 2 + k * (log_stretch + log(sigma));
  }
  if (level_count > 0) {
    #include include/levels.stan
  }
}
model {
  vector[binary ? 0 : n] eta;
  vector[k] flat = to_flat * b_and_alpha - flat_mean;
  if (!binary) {
    eta = offsets + directions * b_and_alpha;
    for (t in 1 : term_count) {
      eta += level_values[t] .* effects[level_index[t]];
    }
  }
  target += log_prior - (dot_self(z) + dot_self(noise) + dot_self(flat_precision_root .* flat)) / 2;
  if (has_sigma) {
    real sigma = exp(log_aux[1]);
    vector[n] errors = (y - eta) / sigma;
    target += student_t_lpdf(sigma | sigma_df, 0, sigma_scale) + sum(log_aux)
              - frequencies[1] * log_aux[1];
    if (family == 0) {
      real nu = 1 + exp(log_aux[2]);
      target += gamma_lpdf(nu | aux_prior[1], aux_prior[2])
                - frequencies[1] * (lbeta(nu / 2, 0.5) + log(nu) / 2)
                - (nu + 1) / 2 * dot_product(weights, log1p(sizes_by_row .* square(errors) / nu));
    } else {
      target += -dot_product(weighted_sizes, square(errors)) / 2;
    }
  } else if (binary) {
    target += bernoulli_logit_glm_lpmf(events | directions, 0, b_and_alpha);
  } else if (family == 1) {
    target += dot_product(weighted_y, eta) - dot_product(weighted_sizes, log1p_exp(eta));
  } else if (family == 2) {
    target += dot_product(weighted_y, eta) - dot_product(weights, exp(eta + sizes_by_row));
  } else if (family == 3) {
    real shape = exp(log_aux[1]);
    vector[n] log_excess = eta + sizes_by_row - log_aux[1];
    target += dot_product(weighted_y, log_excess)
              - dot_product(weighted_y + shape * weights, log1p_exp(log_excess))
              - dot_product(frequencies, lbeta(counts + 1, shape) + log(counts + shape))
              - aux_prior[1] * log_aux[1] - aux_prior[2] / shape;
  } else if (family == 5) {
    real shape = exp(log_aux[1]);
    vector[distinct] shapes = shape * counts;
    target += shape * dot_product(weighted_sizes, y - eta - expm1(y - eta))
              + dot_product(frequencies, shapes .* (log(shapes) - 1) - lgamma(shapes))
              - aux_prior[1] * log_aux[1] - aux_prior[2] / shape;
  } else {
    #include include/baseline.stan
  }
}
