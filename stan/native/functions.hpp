// The functions that native/functions/ declares, with their gradients written out. Their Stan
// forms in functions/ document them, and are the reference that they are tested against.
#include <stan/model/model_header.hpp>

#include <ostream>
#include <vector>

#include "scores.hpp"

namespace premature_hier {

using stan::math::value_of;
template <typename Scalar>
using Vector = Eigen::Matrix<Scalar, Eigen::Dynamic, 1>;
template <typename Scalar>
using Matrix = Eigen::Matrix<Scalar, Eigen::Dynamic, Eigen::Dynamic>;

// Return the first column of a table whose other columns are slopes. In the reverse pass,
// `send_back` gets each row's number and that row times its result's adjoint.
template <typename Scalar, typename SendBack>
Vector<Scalar> with_slopes(const Eigen::MatrixXd& table, SendBack send_back) {
  if constexpr (stan::is_var<Scalar>::value) {
    stan::arena_t<Vector<Scalar>> result = table.col(0);
    stan::math::reverse_pass_callback([=, rows = stan::math::to_arena(table)]() mutable {
      for (int j = 0; j < result.size(); ++j) send_back(j, result[j].adj() * rows.row(j));
    });
    return result;
  } else {
    return table.col(0);
  }
}

inline Eigen::MatrixXd checked(Eigen::MatrixXd curves) {
  stan::math::check_finite("skew-normal", "A curve", curves.sum() + curves.col(1).cwiseInverse().sum());
  return curves;
}

}  // namespace premature_hier

template <typename Alpha, typename Premature, typename Senescent, typename Phi>
auto deaths_log_likelihoods(const Eigen::MatrixXd& deaths, const Alpha& alpha_in,
                            const Premature& premature_in, const Senescent& senescent_in,
                            const Phi& phi_in, const Eigen::VectorXd& node,
                            const Eigen::VectorXd& weight, const std::vector<int>& first_node,
                            double open_age, int likelihood, std::ostream*) {
  using namespace premature_hier;
  using Scalar = stan::return_type_t<Alpha, Premature, Senescent, Phi>;
  stan::arena_t<Vector<Scalar>> alpha = alpha_in;
  stan::arena_t<Matrix<Scalar>> premature = premature_in, senescent = Matrix<Scalar>(senescent_in);
  const Scalar phi = phi_in;
  const Eigen::MatrixXd scores =
      score_tables(deaths, value_of(alpha), checked(value_of(premature)), checked(value_of(senescent)),
                   value_of(phi), {node, weight, first_node, open_age}, likelihood);
  return with_slopes<Scalar>(scores, [=](int j, const auto& slope) mutable {
    if constexpr (stan::is_var<Scalar>::value) {
      alpha(j).adj() += slope(1);
      for (int c = 0; c < 3; ++c) {
        premature(j, c).adj() += slope(2 + c);
        senescent(0, c).adj() += slope(5 + c);
      }
      phi.adj() += slope(8);
    }
  });
}

template <typename Curves>
auto masses_above(double age, const Curves& curves_in, std::ostream*) {
  using namespace premature_hier;
  using Scalar = stan::return_type_t<Curves>;
  stan::arena_t<Matrix<Scalar>> curves = curves_in;
  const Eigen::MatrixXd tails = tabulate_tails(age, checked(value_of(curves)));
  return with_slopes<Scalar>(tails, [=](int j, const auto& slope) mutable {
    if constexpr (stan::is_var<Scalar>::value) {
      for (int c = 0; c < 3; ++c) curves(j, c).adj() += slope(1 + c);
    }
  });
}

template <typename Raw, typename Low, typename High, typename Bend>
auto bounded(const Raw& raw_in, const Low& low, const High& high, const Bend& bend, std::ostream*) {
  using namespace premature_hier;
  using Scalar = stan::return_type_t<Raw>;
  stan::arena_t<Vector<Scalar>> raw = raw_in;
  const Eigen::MatrixXd table = tabulate_bounded(value_of(raw), low, high, bend);
  if constexpr (stan::is_var<Scalar>::value) {
    stan::arena_t<Matrix<Scalar>> result = table.leftCols(2);
    stan::math::reverse_pass_callback([=, slopes = stan::math::to_arena(table.rightCols(2))]() mutable {
      raw.adj() += result.adj().cwiseProduct(slopes).rowwise().sum();
    });
    return Matrix<Scalar>(result);
  } else {
    return Matrix<Scalar>(table.leftCols(2));
  }
}
