// The Gaussian's sigma, and its prior.
sigma = sqrt(fade) * exp(sigma_shift + sigma_raw / sqrt(dof));
log_prior += student_t_lpdf(sigma | sigma_df, 0, sigma_scale) + log(sigma);
