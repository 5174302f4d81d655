// Arithmetic on four numbers at once, which the compiler turns into vector instructions. The
// library's exp(), log() and erfc() take one number at a time, so they are written out here.
#pragma once
#pragma GCC diagnostic ignored "-Wpsabi"  // no Lanes are passed to code outside these headers

#include <stan/math/prim/fun/Eigen.hpp>
#include <stan/math/prim/fun/constants.hpp>

#include <array>
#include <cmath>
#include <cstdint>
#include <cstdlib>

namespace premature_hier {

constexpr int WIDTH = 4;
using Lanes = double __attribute__((vector_size(8 * WIDTH)));
using Bits = std::uint64_t __attribute__((vector_size(8 * WIDTH)));

// A job is compiled twice, and the processor that runs it decides. So a cached program runs on any
// machine of its kind. Only GCC is known to compile this rightly, and not on Windows, where it
// misaligns the stack for AVX. clang 19 gives wrong numbers.
#if defined(__x86_64__) && defined(__GNUC__) && !defined(__clang__) && !defined(_WIN32)
template <typename Job>
__attribute__((target("avx2,fma"), flatten)) void run_with_avx2(const Job& job) {
  job();
}

template <typename Job>
void run_vectorised(const Job& job) {
  static const bool has_avx2 = __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma")
                               && !std::getenv("PREMATURE_HIER_NO_AVX2");
  has_avx2 ? run_with_avx2(job) : job();
}
#else
template <typename Job>
void run_vectorised(const Job& job) {
  job();
}
#endif

inline Lanes all(double x) { return Lanes{x, x, x, x}; }

inline bool any_below(Lanes x, double limit) {
  return x[0] < limit || x[1] < limit || x[2] < limit || x[3] < limit;
}

// The coefficients start with the constant. Even and odd powers are summed side by side.
template <std::size_t N>
inline Lanes polynomial(const std::array<double, N>& c, Lanes x) {
  static_assert(N % 2 == 0);
  Lanes even = all(c[N - 2]), odd = all(c[N - 1]);
  for (int i = N - 4; i >= 0; i -= 2) {
    even = even * (x * x) + c[i];
    odd = odd * (x * x) + c[i + 1];
  }
  return even + odd * x;
}

// Adding this to a number rounds it, and leaves the whole number in the sum's lowest bits.
constexpr double ROUNDER = 0x1.8p52;

// exp(x) = 2^n exp(r), with Taylor's series for the small r. For x up to 0; right to 1e-11 of itself.
inline Lanes exp(Lanes x) {
  constexpr std::array<double, 10> TAYLOR{1,         1,         1.0 / 2,    1.0 / 6,     1.0 / 24,
                                          1.0 / 120, 1.0 / 720, 1.0 / 5040, 1.0 / 40320, 1.0 / 362880};
  const Lanes rounded = x * (1 / stan::math::LOG_TWO) + ROUNDER;
  const Lanes r = x - (rounded - ROUNDER) * stan::math::LOG_TWO;
  const Lanes power_of_two = Lanes((Bits(rounded) + 1023) << 52);
  return x < -700 ? all(0) : power_of_two * polynomial(TAYLOR, r);
}

// log(2^n m) = n log 2 + 2 artanh((m - 1) / (m + 1)), with m near 1. For x above 0; right to 1e-13.
inline Lanes log(Lanes x) {
  constexpr std::array<double, 8> ARTANH{1,       1.0 / 3,  1.0 / 5,  1.0 / 7,
                                         1.0 / 9, 1.0 / 11, 1.0 / 13, 1.0 / 15};
  const Bits exponent = Bits(x * stan::math::SQRT_TWO) >> 52;
  const Lanes n = Lanes(Bits(all(ROUNDER)) + exponent) - (ROUNDER + 1023);
  const Lanes m = x * Lanes((2046 - exponent) << 52), s = (m - 1) / (m + 1);
  return n * stan::math::LOG_TWO + 2 * s * polynomial(ARTANH, s * s);
}

inline Lanes log1p(Lanes x) {
  const Lanes sum = 1 + x;
  return log(sum) + (x - (sum - 1)) / sum;  // with what the addition rounded away
}

inline Lanes normal_density(Lanes t) { return stan::math::INV_SQRT_TWO_PI * exp(-0.5 * t * t); }

// Mills's ratio Phi(-x) / phi(x) is 1 / (x + 4) times a smooth function of u = (4 - x) / (4 + x).
// This polynomial passes through that function at Chebyshev's points, from x = 0 to 36.
inline const std::array<double, 16> MILLS = [] {
  Eigen::Matrix<double, 16, 16> powers;
  Eigen::Matrix<double, 16, 1> values;
  for (int i = 0; i < 16; ++i) {
    const double u = 0.1 + 0.9 * std::cos(stan::math::pi() * i / 15), x = 4 * (1 - u) / (1 + u);
    for (int k = 0; k < 16; ++k) powers(i, k) = std::pow(u, k);
    values[i] = (x + 4) * 0.5 * std::erfc(x * stan::math::INV_SQRT_TWO) * std::exp(0.5 * x * x)
                * stan::math::SQRT_TWO_PI;
  }
  std::array<double, 16> c;
  Eigen::Map<Eigen::Matrix<double, 16, 1>>(c.data()) = powers.partialPivLu().solve(values);
  return c;
}();

// Phi(t), given phi(t). It is right to 1e-10 of itself far into the left tail.
inline Lanes normal_cdf(Lanes t, Lanes density) {
  const Lanes inverse = 1 / (4 + (t < 0 ? -t : t));
  const Lanes tail = density * inverse * polynomial(MILLS, 8 * inverse - 1);
  return t < 0 ? tail : 1 - tail;
}

}  // namespace premature_hier
