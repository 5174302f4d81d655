/**
 * Convert skew-normals from their centred parameters to their direct ones.
 *
 * The cube root has an infinite slope at a skewness of 0, so no chain may start there.
 *
 * @param mu Means
 * @param sigma Standard deviations
 * @param skew Skewnesses, at most 0.995 in size
 * @return A row for each curve: location xi, scale omega and shape lambda
 */
matrix direct_parameters(vector mu, vector sigma, vector skew) {
  vector[rows(mu)] c = cbrt(2 / (4 - pi()) * skew);
  vector[rows(mu)] c_squared = square(c);
  matrix[rows(mu), 3] curve;
  curve[ : , 1] = mu - sigma .* c;
  curve[ : , 2] = sigma .* sqrt(1 + c_squared);
  curve[ : , 3] = c .* inv_sqrt(2 / pi() - (1 - 2 / pi()) * c_squared);
  return curve;
}

/**
 * The same, for one curve.
 */
row_vector direct_parameters(real mu, real sigma, real skew) {
  return direct_parameters([mu]', [sigma]', [skew]')[1];
}

/**
 * The skew-normal density (2 / omega) phi(z) Phi(lambda z), where z = (x - xi) / omega.
 *
 * @param x Ages
 * @param curve Location xi, scale omega and shape lambda
 * @return The density at each age
 */
vector skew_normal_density(data vector x, row_vector curve) {
  vector[rows(x)] z = (x - curve[1]) / curve[2];
  // erfc() keeps its relative precision in the short tail, where the oldest deaths lie.
  return inv(curve[2] * sqrt(2 * pi())) * exp(-0.5 * square(z)) .* erfc(-curve[3] / sqrt2() * z);
}

/**
 * The skew-normal's mass above an age: Phi(-z) + 2 T(z, lambda), T being Owen's function.
 *
 * The two terms cancel far into the short tail, where the result is right only to about 1e-16.
 *
 * @param x Age
 * @param curve Location xi, scale omega and shape lambda
 * @return The mass above x
 */
real skew_normal_tail(data real x, row_vector curve) {
  real z = (x - curve[1]) / curve[2];
  return 0.5 * erfc(z / sqrt2()) + 2 * owens_t(z, curve[3]);
}
