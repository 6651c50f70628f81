// Checks that every method gives identical results on each instruction set and thread count.
#include <algorithm>
#include <cstdlib>
#include <iostream>
#include <thread>

#include "checks.hpp"
#include "driver/fill.hpp"
#include "kernels/dispatch.hpp"

namespace checks {
namespace {

constexpr float kFlat = 150.3F;

template <class Sample>
std::vector<Sample> run_fill(Image<Sample> image, const ftcv::Method& method, int threads) {
  ftcv::FillTask task;
  task.target.image = make_view(image.samples, image.extent);
  task.source.image = task.target.image.as_const();
  task.source.damaged = make_view(image.damaged, image.extent).as_const();
  task.source.wrapped[2] = image.wrapped;
  ftcv::Context context(threads);
  ftcv::fill_images(context, method, ftcv::RimCheck::kQuick, 1, [&](Index) { return task; });
  return std::move(image.samples);
}

// A noisy diagonal edge, with scattered damage and one deep hole.
template <class Sample>
Image<Sample> make_edge_image(const ftcv::Extent& size) {
  return {size, 7, [&](Index y, Index z, Index x, auto random_number) {
            const Index side = size[1] > 1 ? 5 : 30;
            const bool is_in_deep_hole =
                std::abs(y - size[0] * 2 / 3) < side && std::abs(x - size[2] * 2 / 3) < side;
            return is_in_deep_hole || random_number % 3 == 0 ? -1.0F : x > y + z ? 100.0F : 200.0F;
          }};
}

// Specks and a line, whose mask omits their bright rim. The line crosses the wrapped border.
Image<std::uint8_t> make_contaminated_rim_image() {
  Image<std::uint8_t> image({64, 1, 125}, 3, [](Index y, Index, Index x, auto) {
    const Index speck = std::max(std::abs(y - 50), std::abs(x % 40 - 20));
    const Index distance = std::min(speck, std::abs(y - 20 - x / 40));
    return distance < 2 ? -1.0F : distance == 2 ? 220.0F : 90.0F;
  });
  image.wrapped = true;
  return image;
}

// Isolated specks, which have a separate code path. Some touch the border.
template <class Sample>
Image<Sample> make_speck_image() {
  return {{100, 1, 290}, 9, [](Index y, Index, Index x, auto) {
            return y % 49 < 3 && x % 47 < 2 ? -1.0F : x > 2 * y ? 100.0F : 200.0F;
          }};
}

// A smooth hill and stripes under one damaged band, so that `auto` blends its two fills.
Image<float> make_hill_and_stripes_image() {
  return {{72, 1, 190}, 0, [](Index y, Index, Index x, auto) {
            if (std::abs(y - 36) < 3 && x > 20 && x < 170) return -1.0F;
            if (x >= 128) return (x + y) % 14 < 7 ? 100.0F : 200.0F;
            return 220 - static_cast<float>((x - 60) * (x - 60) + (y - 30) * (y - 30)) / 64;
          }};
}

// Flat on the left and a ramp on the right, under a dashed line that puts both in one canvas, so
// that clamping to the known range cannot hide a wrong value.
Image<float> make_flat_and_ramp_image() {
  return {{64, 1, 248}, 0, [](Index y, Index, Index x, auto) {
            if (std::abs(y - 30) < 2 && x % 16 < 9) return -1.0F;
            return x < 200 ? kFlat : static_cast<float>(x - 200) * 8;
          }};
}

// Piecewise constant areas for the boundary interpolation of `auto`: an oblique line that crosses
// a hole, and a step edge that a hole hides.
Image<float> make_drawing_image() {
  return {{120, 1, 260}, 0, [](Index y, Index, Index x, auto) {
            if (std::abs(y - 60) < 14 && std::abs(x - 60) < 30) return -1.0F;
            if (std::abs(x - 200 - y / 9) < 3) return -1.0F;
            return std::abs(3 * y - x - 120) < 4 ? 20.0F : x > 200 + y / 9 ? 90.0F : 220.0F;
          }};
}

// Returns a checksum of the result.
template <class Sample>
std::uint64_t check_fill(const std::string& name, const ftcv::Method& method,
                         const Image<Sample>& image) {
  ftcv::use_instruction_set(ftcv::InstructionSet::kBaseline);
  const std::vector<Sample> expected = run_fill(image, method, 1);
  check(*std::min_element(expected.begin(), expected.end()) > 0, name + " fills everything");
  // The fastest instruction set stays active, because a sanitizer makes the baseline very slow.
  ftcv::use_instruction_set(ftcv::get_available_instruction_sets().back());
  std::vector<std::thread> callers;
  for (int threads = 2; threads <= 4; ++threads) {
    callers.emplace_back([&, threads] {
      check(run_fill(image, method, threads) == expected,
            name + " is identical on every instruction set");
    });
  }
  for (std::thread& caller : callers) caller.join();
  return compute_checksum(expected);
}

std::uint64_t check_method(const ftcv::MethodExample& example) {
  const std::string name = example.name;
  const ftcv::Method method = example.make();
  std::uint64_t checksum =
      check_fill(name + " on floats", method, make_edge_image<float>({104, 1, 127})) +
      check_fill(name + " on bytes", method, make_contaminated_rim_image()) +
      check_fill(name + " on a hill", method, make_hill_and_stripes_image()) +
      check_fill(name + " on a drawing", method, make_drawing_image()) +
      check_fill(name + " on specks", method, make_speck_image<std::uint8_t>());
  if (example.supports_volumes)
    checksum += check_fill(name + " on a volume", method, make_edge_image<double>({20, 18, 27}));
  const std::vector<std::uint8_t> clean = run_fill(make_contaminated_rim_image(), method, 1);
  check(clean[(20 * 125 + 10) * kChannels] < 100, name + " does not read a contaminated rim");
  const std::vector<float> flat = run_fill(make_flat_and_ramp_image(), method, 1);
  const auto* line = &flat[Index{30} * 248 * kChannels];
  check(std::all_of(line, line + 60 * kChannels, [](float value) { return value == kFlat; }),
        name + " keeps a flat region flat");
  const auto large = make_edge_image<std::uint8_t>({300, 1, 600});
  check(run_fill(large, method, 3) == run_fill(large, method, 1),
        name + " is the same in tiles on any number of threads");
  return checksum;
}

}  // namespace

std::uint64_t check_fills(const std::string& skipped_method) {
  std::uint64_t checksum = 0;
  ftcv::ExampleRegistration::for_each([&](const ftcv::MethodExample& example) {
    if (example.name == skipped_method) return;
    const std::uint64_t method_checksum = check_method(example);
    std::cout << example.name << ' ' << method_checksum << '\n';
    checksum += method_checksum;  // with xor, two methods that agree would cancel
  });
  return checksum;
}

}  // namespace checks
