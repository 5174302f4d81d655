// The likelihoods of functions/likelihood.stan with their gradients, for four populations at a time.
#pragma once

#include <boost/math/special_functions/owens_t.hpp>
#include <vector>

#include "lanes.hpp"

namespace premature_hier {

enum Likelihood { MULTINOMIAL = 1, IMPUTED, OVERDISPERSED };

struct Ages {
  const Eigen::VectorXd &node, &weight;
  const std::vector<int>& first_node;  // counted from 1
  double open_age;
};

struct Curve {
  Lanes xi, inv_omega, lambda;
};

// Four populations' values, from the `first` on. Spare lanes repeat the last population.
template <typename Vector>
inline Lanes lanes_of(const Vector& values, int first) {
  const auto at = [&](int i) { return values(std::min<int>(first + i, values.size() - 1)); };
  return Lanes{at(0), at(1), at(2), at(3)};
}

inline Curve curves_of(const Eigen::MatrixXd& direct, int first) {
  return {lanes_of(direct.col(0), first), 1 / lanes_of(direct.col(1), first),
          lanes_of(direct.col(2), first)};
}

// Write lanes into the rows of their populations, one in each column.
template <std::size_t N>
inline void store(const Lanes (&columns)[N], int first, Eigen::MatrixXd& table) {
  for (int i = 0; i < WIDTH && first + i < table.rows(); ++i) {
    for (std::size_t c = 0; c < N; ++c) table(first + i, c) = columns[c][i];
  }
}

// A curve's density or mass, and its slopes in the curve's parameters.
struct alignas(32) Amount {
  Lanes value{}, by_xi{}, by_omega{}, by_lambda{};

  void add(const Amount& other, Lanes weight) {
    value += weight * other.value;
    by_xi += weight * other.by_xi;
    by_omega += weight * other.by_omega;
    by_lambda += weight * other.by_lambda;
  }
};

inline Amount density_at(double age, const Curve& curve) {
  const Lanes z = (age - curve.xi) * curve.inv_omega, t = curve.lambda * z;
  const Lanes kernel = 2 * curve.inv_omega * normal_density(z), skewing = normal_density(t);
  const Lanes density = kernel * normal_cdf(t, skewing), by_t = kernel * skewing;
  const Lanes by_z = curve.lambda * by_t - z * density;
  return {density, -by_z * curve.inv_omega, -(density + z * by_z) * curve.inv_omega, z * by_t};
}

// By default Boost works in long double, which is several times slower.
__attribute__((noinline)) inline double standard_tail(double z, double lambda) {
  using InDouble = boost::math::policies::policy<boost::math::policies::promote_double<false>>;
  return 0.5 * std::erfc(z * stan::math::INV_SQRT_TWO) + 2 * boost::math::owens_t(z, lambda, InDouble());
}

inline Amount mass_above(double age, const Curve& curve) {
  const Lanes z = (age - curve.xi) * curve.inv_omega, steepness = 1 + curve.lambda * curve.lambda;
  const Lanes density = density_at(age, curve).value;
  Lanes mass;
  for (int i = 0; i < WIDTH; ++i) {
    const bool again = i > 0 && z[i] == z[i - 1] && curve.lambda[i] == curve.lambda[i - 1];
    mass[i] = again ? mass[i - 1] : standard_tail(z[i], curve.lambda[i]);
  }
  return {mass, density, z * density, exp(-0.5 * z * z * steepness) / (stan::math::pi() * steepness)};
}

// A term of the likelihood: an age group, or under the imputed likelihood a node.
struct alignas(32) Cell {
  Amount premature, senescent;
  Lanes deaths, mixed, slope;  // `slope` is the log likelihood's, in `mixed`
};
using Cells = std::vector<Cell>;

inline void evaluate(const Curve& curve, const Ages& ages, int likelihood, Cells& cells,
                     Amount Cell::*component) {
  if (likelihood == IMPUTED) {
    for (size_t k = 0; k < cells.size(); ++k) cells[k].*component = density_at(ages.node[k], curve);
    return;
  }
  for (size_t a = 0; a + 1 < cells.size(); ++a) {
    Amount mass;
    for (int k = ages.first_node[a] - 1; k < ages.first_node[a + 1] - 1; ++k) {
      mass.add(density_at(ages.node[k], curve), all(ages.weight[k]));
    }
    cells[a].*component = mass;
  }
  cells.back().*component = mass_above(ages.open_age, curve);
}

// A score is the log likelihood of the cells' deaths. It also sets each cell's slope.
struct Sloped {
  Lanes value, slope;
};

inline Lanes total(const Cells& cells, Lanes Cell::*part) {
  Lanes sum{};
  for (const Cell& cell : cells) sum += cell.*part;
  return sum;
}

inline Lanes imputed_score(Cells& cells) {
  Lanes score{};
  for (Cell& cell : cells) {
    score += cell.deaths * log(cell.mixed);
    cell.slope = cell.deaths / cell.mixed;
  }
  return score;
}

inline Lanes multinomial_score(Cells& cells) {
  const Lanes deaths = total(cells, &Cell::deaths), mass = total(cells, &Cell::mixed);
  const Lanes score = imputed_score(cells) - deaths * log(mass);
  for (Cell& cell : cells) cell.slope -= deaths / mass;
  return score;
}

// What Stirling's series adds to (x - 1/2) log x - x, and what it adds to the slope, log x.
// From 10 on it is right to 1e-12.
inline Sloped stirling(Lanes x) {
  const Lanes r = 1 / x, s = r * r;
  return {r * (1.0 / 12 - s * (1.0 / 360 - s * (1.0 / 1260 - s * (1.0 / 1680)))),
          -0.5 * r - s * (1.0 / 12 - s * (1.0 / 120 - s * (1.0 / 252 - s * (1.0 / 240))))};
}

// log Gamma(shape + n) - log Gamma(shape), and its slope in the shape. As a plain difference it is
// only rounding error where the shape is huge, and a chain that strays there finds a false peak.
inline Sloped rise(Lanes shape, Lanes n) {
  Lanes ratio = all(1), slope{};
  for (int i = 0; i < 10 && any_below(shape, 10); ++i, shape += 1) {  // Gamma(x + 1) = x Gamma(x)
    const Lanes step = shape / (shape + n);
    ratio *= step;
    slope += (1 - step) / shape;
  }
  const Sloped from = stirling(shape), to = stirling(shape + n);
  const Lanes growth = log1p(n / shape);
  return {(shape - 0.5) * growth + n * (log(shape + n) - 1) + to.value - from.value + log(ratio),
          slope + growth + to.slope - from.slope};
}

// The slope that it returns is in the concentration.
inline Sloped overdispersed_score(Cells& cells, double phi) {
  const Lanes scale = phi / total(cells, &Cell::mixed);
  const Sloped whole = rise(all(phi), total(cells, &Cell::deaths));
  Lanes score = -whole.value, mean_slope{};
  for (Cell& cell : cells) {
    const Sloped own = rise(scale * cell.mixed, cell.deaths);
    score += own.value;
    cell.slope = own.slope;
    mean_slope += scale * cell.mixed * own.slope;
  }
  mean_slope /= phi;
  for (Cell& cell : cells) cell.slope = scale * (cell.slope - mean_slope);
  return {score, mean_slope - whole.slope};
}

inline void fill_deaths(const Eigen::MatrixXd& deaths, int first, const Ages& ages, int likelihood,
                        Cells& cells) {
  for (int a = 0; a < deaths.rows(); ++a) {
    const Lanes n = lanes_of(deaths.row(a), first);
    if (likelihood != IMPUTED) {
      cells[a].deaths = n;
      continue;
    }
    for (int k = ages.first_node[a] - 1; k < ages.first_node[a + 1] - 1; ++k) {
      cells[k].deaths = n * ages.weight[k];
    }
  }
}

// A row for each population: its log likelihood, then the slopes in alpha, in the premature
// curve's three parameters, in the senescent curve's three, and in phi.
inline Eigen::MatrixXd score_tables(const Eigen::MatrixXd& deaths, const Eigen::VectorXd& alpha,
                                    const Eigen::MatrixXd& premature,
                                    const Eigen::MatrixXd& senescent, double phi, const Ages& ages,
                                    int likelihood) {
  Eigen::MatrixXd scores(deaths.cols(), 9);
  thread_local Cells cells;
  cells.resize(likelihood == IMPUTED ? ages.node.size() : deaths.rows());
  run_vectorised([&] {
    evaluate(curves_of(senescent, 0), ages, likelihood, cells, &Cell::senescent);
    for (int first = 0; first < deaths.cols(); first += WIDTH) {
      evaluate(curves_of(premature, first), ages, likelihood, cells, &Cell::premature);
      fill_deaths(deaths, first, ages, likelihood, cells);
      const Lanes a = lanes_of(alpha, first), b = 1 - a;
      for (Cell& cell : cells) {  // equation 5, with the Stan function's floors
        cell.mixed = a * cell.premature.value + b * cell.senescent.value + 1e-250;
      }
      if (likelihood != IMPUTED) cells.back().mixed += 1e-14;

      const Sloped score = likelihood == OVERDISPERSED ? overdispersed_score(cells, phi)
                           : likelihood == IMPUTED     ? Sloped{imputed_score(cells)}
                                                       : Sloped{multinomial_score(cells)};
      Amount m, M;
      for (const Cell& cell : cells) {
        m.add(cell.premature, cell.slope);
        M.add(cell.senescent, cell.slope);
      }
      store({score.value, m.value - M.value, a * m.by_xi, a * m.by_omega, a * m.by_lambda,
             b * M.by_xi, b * M.by_omega, b * M.by_lambda, score.slope},
            first, scores);
    }
  });
  return scores;
}

// A row for each curve: its mass above an age, then the slopes in its three parameters.
inline Eigen::MatrixXd tabulate_tails(double age, const Eigen::MatrixXd& curves) {
  Eigen::MatrixXd tails(curves.rows(), 4);
  run_vectorised([&] {
    for (int first = 0; first < curves.rows(); first += WIDTH) {
      const Amount tail = mass_above(age, curves_of(curves, first));
      store({tail.value, tail.by_xi, tail.by_omega, tail.by_lambda}, first, tails);
    }
  });
  return tails;
}

// log(1 + exp(t)), and its slope.
inline Sloped softplus(Lanes t) {
  const Lanes small = exp(t < 0 ? t : -t);
  return {(t < 0 ? all(0) : t) + log1p(small), (t < 0 ? small : all(1)) / (1 + small)};
}

// A row for each parameter: the two columns of bounded(), then their slopes.
inline Eigen::MatrixXd tabulate_bounded(const Eigen::VectorXd& raw, const Eigen::VectorXd& low,
                                        const Eigen::VectorXd& high, const Eigen::VectorXd& bend) {
  Eigen::MatrixXd table(raw.size(), 4);
  run_vectorised([&] {
    for (int first = 0; first < raw.size(); first += WIDTH) {
      const Lanes x = lanes_of(raw, first), scale = lanes_of(bend, first);
      const Lanes from = lanes_of(low, first), to = lanes_of(high, first);
      const Lanes half = 0.5 * (to - from) / scale;
      const Sloped below = softplus(-half - x), above = softplus(x - half);
      store({0.5 * (from + to) + scale * (x + below.value - above.value), -below.value - above.value,
             scale * (1 - below.slope - above.slope), below.slope - above.slope},
            first, table);
    }
  });
  return table;
}

}  // namespace premature_hier
