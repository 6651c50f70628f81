#include "methods/spline/solver.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "methods/spline/grid.hpp"

namespace ftcv {
namespace {

constexpr int kMaxIterations = 2000;
constexpr double kMaxSweeps = 16;
// Square pixels need up to 30 per digit of accuracy; order 3 with unequal spacing needs hundreds.
constexpr double kIterationsPerDigit = 30;
constexpr int kWarmupIterations = 20;

// The preconditioner.
class VCycle {
 public:
  VCycle(Context& context, const SplineProblem& problem) {
    Field<State> states(problem.states.extent, 1);
    std::copy_n(problem.states.row(0), states.count(), states.row(0));
    const auto axis = [&](int a) { return AxisMatrices(states.extent[a], problem.spacing[a]); };
    const std::array axes{axis(0), axis(1), axis(2)};
    auto grid = std::make_unique<SplineGrid>(context, states, axes, problem.stiffness);
    // Coarse grids represent the rim less accurately, so they get more smoothing sweeps.
    const double finest_sweeps = problem.stiffness.order == 3 ? 3 : 2;
    for (double sweeps = finest_sweeps; grid; sweeps = std::min(1.25 * sweeps, kMaxSweeps)) {
      std::unique_ptr<SplineGrid> next = grid->coarsen(states);
      levels_.push_back({nullptr, static_cast<int>(std::lround(sweeps)), grid->make_zero_packed(),
                         grid->make_zero_field(), grid->make_zero_field()});
      levels_.back().grid = std::exchange(grid, std::move(next));
    }
  }

  struct Level {
    std::unique_ptr<SplineGrid> grid;
    int sweeps;
    std::vector<double> rhs;
    Field<double> solution;
    Field<double> scratch;
  };

  Level& finest() { return levels_.front(); }

  // Approximately solves A solution = rhs on the finest level.
  void run() {
    for (auto level = levels_.begin(); level != levels_.end(); ++level) {
      smooth(*level, /*from_zero=*/true);
      if (level + 1 == levels_.end()) break;
      level->grid->compute_residual(level->rhs.data(), level->solution.row(0),
                                    level->scratch.row(0));
      level[1].grid->restrict_from(level->scratch, level[1].rhs.data());
    }
    for (auto level = levels_.rbegin(); level != levels_.rend(); ++level) {
      if (level != levels_.rbegin())
        level->grid->prolong_from(*level[-1].grid, level[-1].solution, level->solution.row(0));
      smooth(*level, /*from_zero=*/false);
    }
  }

 private:
  // Chebyshev smoothing, which damps all eigenvalues in [min_eigenvalue, 1] equally.
  static void smooth(Level& level, bool from_zero) {
    const double min_eigenvalue = 0.25 / (level.sweeps * level.sweeps);
    const double center = (1 + min_eigenvalue) / 2;
    const double radius = (1 - min_eigenvalue) / 2;
    const auto sweep = [&](const Relaxation& step) {
      level.grid->relax(step, level.rhs.data(), level.solution.row(0), level.scratch.row(0));
      std::swap(level.solution, level.scratch);
    };
    if (from_zero) {
      level.grid->relax_from_zero(1 / center, level.rhs.data(), level.solution.row(0));
    } else {
      sweep({1, 0, 1 / center});
    }
    double ratio = radius / center;
    for (int degree = 1; degree < level.sweeps; ++degree) {
      const double next = 1 / (2 * center / radius - ratio);
      const double momentum = next * std::exchange(ratio, next);
      sweep({1 + momentum, from_zero && degree == 1 ? 0 : -momentum, 2 * next / radius});
    }
  }

  std::vector<Level> levels_;
};

}  // namespace

bool solve_spline(Context& context, const SplineProblem& problem, const Field<double>& values,
                  double progress_fraction) {
  VCycle cycle(context, problem);
  VCycle::Level& level = cycle.finest();
  const SplineGrid& grid = *level.grid;
  const Unknowns residual{level.rhs.data(), false};
  const auto on_grid = [](const Field<double>& field) { return Unknowns{field.row(0), true}; };
  const Field<double> direction = grid.make_zero_field();
  grid.apply(values.row(0), level.scratch.row(0));
  grid.scale_and_add(0, residual, -1, on_grid(level.scratch));

  double previous_rho = 0;
  double first_error = 0;
  double reported = 0;
  bool converged = false;
  for (int iteration = 0; iteration < kMaxIterations; ++iteration) {
    context.checkpoint();
    cycle.run();
    const auto [rho, squares] = grid.dot(residual, on_grid(level.solution));  // rho = r' M^-1 r
    const double error = std::sqrt(squares / static_cast<double>(level.rhs.size()));
    converged = error <= problem.tolerance && std::isfinite(rho);
    if (converged || !(rho > 0)) break;
    if (iteration == 0) first_error = error;
    const double progress =
        std::log(first_error / error) / std::log(first_error / problem.tolerance);
    if (progress > reported)
      context.add_progress(progress_fraction * (progress - std::exchange(reported, progress)));
    const double digits = reported * std::log10(first_error / problem.tolerance);
    if (problem.may_abort && iteration > kWarmupIterations + kIterationsPerDigit * digits) break;

    grid.scale_and_add(iteration > 0 ? rho / previous_rho : 0, on_grid(direction), 1,
                       on_grid(level.solution));
    previous_rho = rho;
    grid.apply(direction.row(0), level.scratch.row(0));
    const double curvature = grid.dot(on_grid(direction), on_grid(level.scratch)).sum;
    if (!(curvature > 0)) break;
    grid.scale_and_add(1, on_grid(values), rho / curvature, on_grid(direction));
    grid.scale_and_add(1, residual, -rho / curvature, on_grid(level.scratch));
  }
  context.add_progress(progress_fraction * (1 - reported));
  return converged;
}

}  // namespace ftcv
