// Concentrations that are given, so the Dirichlets' constants are dropped.
// A log Gamma has a long left tail and a wall on the right. No one step size suits both, so the
// tail is compressed and the wall drawn out.
vector[G] between = between_shift + between_scale .* between_raw
                    - between_stretch .* log1p_exp(-between_raw);
// The same map, with one exponential for both its value and its slope.
vector[p] bend = 1 + exp(-within_raw);
vector[p] within = within_shift + within_scale .* within_raw - within_stretch .* log(bend);
log_prior = sum(log(between_scale + between_stretch .* inv_logit(-between_raw)))
            + sum(log(within_scale + within_stretch - within_stretch ./ bend));

vector[G] within_sum;
if (min(c) < 0.5) {
  // Where a chain starts, all of a group's Gammas may underflow.
  for (g in 1 : G) {
    within_sum[g] = log_sum_exp(segment(within, starts[g], sizes[g]));
  }
} else {
  vector[p] gammas = exp(within);
  for (g in 1 : G) {
    within_sum[g] = sum(segment(gammas, starts[g], sizes[g]));
  }
  within_sum = log(within_sum);
}
// The parameter is tau^2 over the Gammas' sum, so one group can grow without the others shrinking.
real between_sum = log_sum_exp(between);
real log_tau2 = total_shift + total_raw + between_sum;
vector[G] log_scale = total_shift + total_raw + between - within_sum;
log_variances = log_scale[group] + within;

log_prior += dot_product(a, between) + between_boost * between_sum - exp(between_sum)
             + dot_product(c, within) + dot_product(within_boost, within_sum)
             - sum(exp(within_sum))
             + a1 * log_tau2 - (a1 + a2) * log1p_exp(log_tau2);
