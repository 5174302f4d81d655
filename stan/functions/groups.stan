/**
 * Each of several skew-normals' mass between two ages.
 *
 * @param low The first age
 * @param high The second
 * @param curves Direct parameters of each curve (rows)
 * @return Each curve's mass
 */
vector masses_between(data real low, data real high, matrix curves) {
  return masses_above(low, curves) - masses_above(high, curves);
}

/**
 * The log density of a truncated normal at each of several values, up to a constant.
 *
 * @param x The values
 * @param centre The normal's mean
 * @param spread Its standard deviation
 * @param low Where it is cut off below
 * @param high Where it is cut off above
 * @return A log density for each value
 */
vector truncated_normal_log_densities(vector x, data real centre, real spread, data real low,
                                      data real high) {
  real mass = Phi((high - centre) / spread) - Phi((low - centre) / spread);
  return -0.5 * square((x - centre) / spread) - log(spread * mass);
}
