#include "methods/texture/poisson_solver.hpp"

#include <array>
#include <utility>

namespace ftcv::patch_match {
namespace {

constexpr int kIterationCount = 6;
// Coarse nodes are twice as far apart, so a coarse edge weight is less than the sum of the fine
// ones. The same holds for screening weights, insofar as they represent edges to the rim.
constexpr float kEdgeFactor = 0.5F;
constexpr float kScreeningFactor = 0.65F;
constexpr float kJacobiDamping = 0.8F;

// Calls store(x, product) for each element of row `y` of the system matrix times `in`.
template <class Real, class Store>
void multiply_row(const PoissonWeights<Real>& weights, const PaddedPlane<Real>& in, Index y,
                  const Store& store) {
  const Real* horizontal = weights.horizontal.row(y);
  const Real* vertical = weights.vertical.row(y);
  const Real* screening = weights.screening.row(y);
  const Real* row = in.row(y);
  for (Index x = 0, width = in.width, pitch = in.pitch; x < width; ++x) {
    store(x, screening[x] * row[x] + horizontal[x] * (row[x] - row[x + 1]) +
                 horizontal[x - 1] * (row[x] - row[x - 1]) +
                 vertical[x] * (row[x] - row[x + pitch]) +
                 vertical[x - pitch] * (row[x] - row[x - pitch]));
  }
}

// Sums in lanes of a fixed order, so the result is the same with or without vectorization.
template <class Real>
double compute_dot_product(const PaddedPlane<Real>& first, const PaddedPlane<Real>& second) {
  constexpr Index kLanes = 8;
  double total = 0;
  for (Index y = 0; y < first.height; ++y) {
    std::array<Real, kLanes> lanes{};
    const Real* first_row = first.row(y);
    const Real* second_row = second.row(y);
    Index x = 0;
    for (; x + kLanes <= first.width; x += kLanes) {
      for (Index k = 0; k < kLanes; ++k) lanes[k] += first_row[x + k] * second_row[x + k];
    }
    for (; x < first.width; ++x) total += first_row[x] * second_row[x];
    for (const Real lane : lanes) total += lane;
  }
  return total;
}

// out = out_gain * out + in_gain * in
template <class Real>
void scale_and_add(double out_gain, PaddedPlane<Real>& out, double in_gain,
                   const PaddedPlane<Real>& in) {
  Real* out_values = out.row(0);
  const Real* in_values = in.row(0);
  const auto out_factor = static_cast<Real>(out_gain);
  const auto in_factor = static_cast<Real>(in_gain);
  for (Index i = 0, count = out.height * out.pitch; i < count; ++i)
    out_values[i] = out_factor * out_values[i] + in_factor * in_values[i];
}

template <class Real>
PoissonWeights<Real> coarsen_weights(const PoissonWeights<Real>& fine) {
  const Index pitch = fine.screening.pitch;
  PoissonWeights<Real> coarse(ceil_div(fine.vertical.height, 2), ceil_div(fine.vertical.width, 2));
  for (Index y = 0; y < coarse.screening.height; ++y) {
    for (Index x = 0; x < coarse.screening.width; ++x) {
      const Real* horizontal = fine.horizontal.row(2 * y) + 2 * x;
      const Real* vertical = fine.vertical.row(2 * y) + 2 * x;
      const Real* screening = fine.screening.row(2 * y) + 2 * x;
      coarse.horizontal.row(y)[x] = kEdgeFactor * (horizontal[1] + horizontal[pitch + 1]);
      coarse.vertical.row(y)[x] = kEdgeFactor * (vertical[pitch] + vertical[pitch + 1]);
      coarse.screening.row(y)[x] = kScreeningFactor * (screening[0] + screening[1] +
                                                       screening[pitch] + screening[pitch + 1]);
    }
  }
  return coarse;
}

template <class Real>
PaddedPlane<Real> compute_jacobi_factors(const PoissonWeights<Real>& weights) {
  PaddedPlane<Real> factors(weights.screening.height, weights.screening.width);
  for (Index y = 0; y < factors.height; ++y) {
    const Real* horizontal = weights.horizontal.row(y);
    const Real* vertical = weights.vertical.row(y);
    const Real* screening = weights.screening.row(y);
    for (Index x = 0; x < factors.width; ++x) {
      const Real sum = screening[x] + horizontal[x] + horizontal[x - 1] + vertical[x] +
                       vertical[x - factors.pitch];
      factors.row(y)[x] = sum > 0 ? kJacobiDamping / sum : 0;
    }
  }
  return factors;
}

}  // namespace

template <class Real>
PoissonSolver<Real>::PoissonSolver(PoissonWeights<Real> weights) {
  for (;;) {
    PaddedPlane<Real> jacobi_factors = compute_jacobi_factors(weights);
    grids_.push_back({std::move(weights), std::move(jacobi_factors)});
    const PoissonWeights<Real>& last = grids_.back().weights;
    if (last.screening.height == 1 && last.screening.width == 1) return;
    weights = coarsen_weights(last);
  }
}

// Does one damped Jacobi sweep before restriction, and one after prolongation.
template <class Real>
void PoissonSolver<Real>::run_v_cycle(Context& context, std::vector<LevelBuffers>& buffers) const {
  for (std::size_t level = 0; level < grids_.size(); ++level) {
    const Level& grid = grids_[level];
    LevelBuffers& current = buffers[level];
    for (Index i = 0, count = current.rhs.height * current.rhs.pitch; i < count; ++i)
      current.scratch.row(0)[i] = grid.jacobi_factors.row(0)[i] * current.rhs.row(0)[i];
    if (level + 1 == grids_.size()) break;
    for (Index y = 0; y < current.rhs.height; ++y) {
      context.checkpoint_at(y);
      Real* residual = current.solution.row(y);
      const Real* rhs = current.rhs.row(y);
      multiply_row(grid.weights, current.scratch, y,
                   [=](Index x, Real sum) { residual[x] = rhs[x] - sum; });
    }
    PaddedPlane<Real>& coarse_rhs = buffers[level + 1].rhs;
    for (Index y = 0; y < coarse_rhs.height; ++y) {
      const Real* upper = current.solution.row(2 * y);
      const Real* lower = current.solution.row(2 * y + 1);
      Real* sums = coarse_rhs.row(y);
      for (Index x = 0, width = coarse_rhs.width; x < width; ++x)
        sums[x] = upper[2 * x] + upper[2 * x + 1] + lower[2 * x] + lower[2 * x + 1];
    }
  }
  for (std::size_t level = grids_.size(); level-- > 0;) {
    const Level& grid = grids_[level];
    LevelBuffers& current = buffers[level];
    for (Index y = 0; level + 1 < grids_.size() && y < current.rhs.height; ++y) {
      const Real* coarse = buffers[level + 1].solution.row(y / 2);
      Real* values = current.scratch.row(y);
      for (Index x = 0, width = ceil_div(current.rhs.width, 2); x < width; ++x) {
        values[2 * x] += coarse[x];
        values[2 * x + 1] += coarse[x];
      }
    }
    for (Index y = 0; y < current.rhs.height; ++y) {
      context.checkpoint_at(y);
      Real* solution = current.solution.row(y);
      const Real* before = current.scratch.row(y);
      const Real* rhs = current.rhs.row(y);
      const Real* jacobi_factors = grid.jacobi_factors.row(y);
      multiply_row(grid.weights, current.scratch, y, [=](Index x, Real sum) { solution[x] = sum; });
      for (Index x = 0, width = current.rhs.width; x < width; ++x)
        solution[x] = before[x] + jacobi_factors[x] * (rhs[x] - solution[x]);
    }
  }
}

template <class Real>
PaddedPlane<Real> PoissonSolver<Real>::solve(Context& context, PaddedPlane<Real> rhs) const {
  const auto make_zero_plane = [](const Level& grid) {
    return PaddedPlane<Real>(grid.jacobi_factors.height, grid.jacobi_factors.width);
  };
  std::vector<LevelBuffers> buffers;
  buffers.reserve(grids_.size());
  buffers.push_back({std::move(rhs), make_zero_plane(grids_[0]), make_zero_plane(grids_[0])});
  for (auto grid = grids_.begin() + 1; grid != grids_.end(); ++grid)
    buffers.push_back({make_zero_plane(*grid), make_zero_plane(*grid), make_zero_plane(*grid)});
  LevelBuffers& finest = buffers.front();
  PaddedPlane<Real> correction = make_zero_plane(grids_.front());
  PaddedPlane<Real> direction = make_zero_plane(grids_.front());
  double previous_rho = 0;
  for (int iteration = 0; iteration < kIterationCount; ++iteration) {
    run_v_cycle(context, buffers);
    const double rho = compute_dot_product(finest.rhs, finest.solution);  // r' M^-1 r
    if (!(rho > 1e-24)) break;
    scale_and_add(iteration > 0 ? rho / previous_rho : 0, direction, 1, finest.solution);
    previous_rho = rho;
    for (Index y = 0; y < direction.height; ++y) {
      Real* product = finest.solution.row(y);
      multiply_row(grids_.front().weights, direction, y,
                   [=](Index x, Real sum) { product[x] = sum; });
    }
    const double curvature = compute_dot_product(direction, finest.solution);
    if (!(curvature > 0)) break;
    scale_and_add(1, correction, rho / curvature, direction);
    scale_and_add(1, finest.rhs, -rho / curvature, finest.solution);
  }
  return correction;
}

template class PoissonSolver<float>;
template class PoissonSolver<double>;

}  // namespace ftcv::patch_match
