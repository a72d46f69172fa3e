// As fixed_prior.stan, where a concentration is learnt. The maps to the log Gammas follow their
// shapes, so that each keeps about its quantile. Otherwise the shares would pin the concentrations.
vector[G] a_now = a;
vector[G] c_now = c[starts];
log_prior = 0;
// Past exp(18), the terms of the density cancel to rounding errors, whose peaks can trap a chain.
// The prior puts under 1e-15 there.
real most_log = 18;
if (learns_a) {
  a_now = rep_vector(a_floor + exp(fmin(a_sd * a_raw[1], most_log)), G);
  log_prior -= dot_self(a_raw) / 2;
}
if (learns_c) {
  // A group of one keeps its easy shape, so its own c_raw has only its prior.
  vector[G] log_excess = c_mean + c_sd * c_raw[G + 1] + c_group_sd * c_raw[1 : G];
  c_now = (1 - is_split) .* c_now + is_split .* (c_floor + exp(fmin(log_excess, most_log)));
  log_prior -= dot_self(c_raw) / 2;
}

// `_smooth_map` in groupr2/engines/stan/data.py has these maps too, and says why they are so.
vector[G] a_scale = inv_sqrt(a_now + 7);
vector[G] a_stretch = 1.25 * inv(a_now);
vector[G] between = log1p(a_now) - log1p(3 * inv(a_now)) / 4 + a_scale .* between_raw
                    - a_stretch .* log1p_exp(-between_raw);
vector[G] c_shift = log1p(c_now) - log1p(3 * inv(c_now)) / 4;
vector[G] c_scale = inv_sqrt(c_now + 7);
vector[G] c_stretch = 1.25 * inv(c_now);
vector[p] column_scale = c_scale[group];
vector[p] column_stretch = c_stretch[group];
vector[p] within = c_shift[group] + column_scale .* within_raw
                   - column_stretch .* log1p_exp(-within_raw);
log_prior += sum(log(a_scale + a_stretch .* inv_logit(-between_raw)))
             + sum(log(column_scale + column_stretch .* inv_logit(-within_raw)));

// The shape of each sum of Gammas, and a boost that smoothly keeps it from falling below the least.
real a_total = sum(a_now);
real a_boost = least_sum_shape * exp(-a_total / least_sum_shape);
vector[G] c_total = to_vector(sizes) .* c_now;
vector[G] c_boost = least_sum_shape * exp(-c_total / least_sum_shape);

real between_sum = log_sum_exp(between);
vector[G] within_sum;
for (g in 1 : G) {
  within_sum[g] = log_sum_exp(segment(within, starts[g], sizes[g]));
}
// The Gammas' sum grows with a, which tau^2 should not.
real log_unit = total_shift + total_raw + log((sum(a) + between_boost) / (a_total + a_boost));
real log_tau2 = log_unit + between_sum;
vector[G] log_scale = log_unit + between - within_sum;
log_variances = log_scale[group] + within;

log_prior += dot_product(a_now, between) + a_boost * between_sum - exp(between_sum)
             + lgamma(a_total) - lgamma(a_total + a_boost) - sum(lgamma(a_now))
             + dot_product(c_now[group], within) + dot_product(c_boost, within_sum)
             - sum(exp(within_sum))
             + sum(lgamma(c_total) - lgamma(c_total + c_boost) - to_vector(sizes) .* lgamma(c_now))
             + a1 * log_tau2 - (a1 + a2) * log1p_exp(log_tau2);
