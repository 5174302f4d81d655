/**
 * The function of functions/bounded.stan, defined with its gradient in native/functions.hpp.
 */
matrix bounded(vector raw, data vector low, data vector high, data vector bend);
