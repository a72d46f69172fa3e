// The Group-R2 prior of log lambda^2, with both Dirichlets as normalised Gammas.
vector[p] log_variances;
real log_prior;
if (learns_a || learns_c) {
  #include include/learnt_prior.stan
} else {
  #include include/fixed_prior.stan
}
