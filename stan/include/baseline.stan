vector[aux_count] baseline = log_aux;
if (family == 6 && aux_count > 1) {
  // The first cutpoint, and the logs of the gaps.
  baseline = cumulative_sum(append_row(log_aux[1], exp(log_aux[2 : aux_count])));
  target += sum(log_aux[2 : aux_count]);
}
baseline -= dot_product(baseline_weights, baseline - baseline_mean);
target += -dot_self((baseline + baseline_sign * flat[1] - baseline_mean) / baseline_sd) / 2
          - square(dot_product(spare, aux_raw)) / 2;
if (family == 6) {
  // As good as infinite, for the classes at the ends.
  vector[aux_count + 1] low = append_row(-1e4, baseline);
  vector[aux_count + 1] high = append_row(baseline, 1e4);
  vector[aux_count + 1] gaps = log1m_exp(low - high);
  target += dot_product(weights, gaps[positions] - log1p_exp(low[positions] - eta)
                                 - log1p_exp(eta - high[positions]));
} else {
  vector[aux_count] hazards = exp(baseline);
  vector[aux_count] before = cumulative_sum(hazards .* widths) - hazards .* widths;
  target += dot_product(weighted_sizes, baseline[positions] + eta)
            - dot_product(weights .* before[positions] + weighted_y .* hazards[positions], exp(eta));
}
