// The coefficients integrated out. A gradient costs O(p^3), and its geometry is easy however
// strong the data are. They are drawn afterwards from their Gaussian conditional.
data {
  #include include/prior_data.stan
  int<lower=1> m;
  matrix[m, p] x;
  vector[m] y;
  matrix[p, p] xtx;
  vector[p] xty;
}
transformed data {
  real fade = 1;
}
parameters {
  #include include/prior_parameters.stan
}
transformed parameters {
  #include include/prior.stan
  real sigma;
  #include include/sigma.stan
}
model {
  // The floor keeps the precisions finite, and is far below anything that data can see.
  vector[p] precision = inv(exp(log_variances) + 1e-60);
  matrix[p, p] L = cholesky_decompose(add_diag(xtx, precision));
  vector[p] b = mdivide_right_tri_low(mdivide_left_tri_low(L, xty)', L)';
  // As a sum of squares: the usual difference cancels when the fit is nearly perfect.
  real squares = rss + dot_self(y - x * b) + dot_product(precision, square(b));
  target += log_prior - dof * log(sigma) - squares / (2 * square(sigma))
            + sum(log(precision)) / 2 - sum(log(diagonal(L)));
}
