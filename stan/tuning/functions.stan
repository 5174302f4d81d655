/**
 * bounded(), with bounds that all the parameters share.
 */
matrix bounded_alike(vector raw, data real low, data real high, data vector bend) {
  return bounded(raw, rep_vector(low, rows(bend)), rep_vector(high, rows(bend)), bend);
}

/**
 * bounded() as a transform of parameters: it returns their values, and adds the log Jacobian.
 */
vector bounded_jacobian(vector raw, data vector low, data vector high, data vector bend) {
  matrix[rows(raw), 2] mapped = bounded(raw, low, high, bend);
  jacobian += sum(mapped[ : , 2]);
  return mapped[ : , 1];
}

/**
 * The same, with bounds that all the parameters share.
 */
vector bounded_jacobian(vector raw, data real low, data real high, data vector bend) {
  return bounded_jacobian(raw, rep_vector(low, rows(bend)), rep_vector(high, rows(bend)), bend);
}

/**
 * bounded_jacobian() for a share, which it samples as -1 / (share + shift).
 *
 * The deaths fix the product of alpha and its curve's mass at early ages. That ridge is a hyperbola
 * in alpha, and nearly straight in its reciprocal. The shift keeps 0 within reach.
 */
vector reciprocal_jacobian(vector raw, data vector low, data vector high, data vector bend,
                           data real shift) {
  vector[rows(raw)] shifted = -inv(bounded_jacobian(raw, -inv(low + shift), -inv(high + shift), bend));
  jacobian += 2 * sum(log(shifted));
  return shifted - shift;
}

/**
 * The inverse of bounded(), for a value that is first moved 0.001 inside the bounds.
 */
real unbounded(real value, real low, real high, real bend) {
  real x = fmin(fmax(value, low + 1e-3), high - 1e-3);
  return (x - 0.5 * (low + high)) / bend + log1m_exp((low - x) / bend)
         - log1m_exp((x - high) / bend);
}

/**
 * Partly non-centre parameters that are pooled towards a centre.
 *
 * Centred, they form a funnel where the spread is small; non-centred, they form one where it is
 * large. Scaling them by spread / hypot(spread, resolution) follows their conditional standard
 * deviation through both.
 *
 * @param raw The parameters on the sampler's scale
 * @param centre The value at a raw value of 0
 * @param spread Standard deviation between populations
 * @param resolution Rough standard error of each parameter from its own data; 0 is centred
 * @return The parameters. The log Jacobian is added.
 */
vector pooled_jacobian(vector raw, data vector centre, real spread, data vector resolution) {
  vector[rows(raw)] shrink = spread * inv_sqrt(square(spread) + square(resolution));
  jacobian += sum(log(shrink));
  return centre + shrink .* raw;
}
