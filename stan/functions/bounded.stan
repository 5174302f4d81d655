/**
 * Map the real line onto (low, high): linearly inside, and bending only near the ends.
 *
 * This posterior rests on its bounds. Under the logit of a declared bound, the straight ridges
 * between such a parameter and the others become curved, and NUTS needs small steps.
 *
 * @param raw The parameters on the sampler's scale
 * @param low Lower bounds
 * @param high Upper bounds
 * @param bend Distance from a bound at which the map bends; a large one gives the logit
 * @return Two columns: the bounded parameters, and the log of the map's slope up to a constant
 */
matrix bounded(vector raw, data vector low, data vector high, data vector bend) {
  vector[rows(raw)] past_low = log1p_exp(-0.5 * (high - low) ./ bend - raw);
  vector[rows(raw)] past_high = log1p_exp(raw - 0.5 * (high - low) ./ bend);
  return append_col(0.5 * (low + high) + bend .* (raw + past_low - past_high),
                    -past_low - past_high);
}
