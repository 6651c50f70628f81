// Checks the core without Python, so that it can run under ThreadSanitizer and on emulated CPUs.
// It prints a checksum of all results, which must be the same on every platform.
#include <atomic>
#include <cstdlib>
#include <iostream>
#include <stdexcept>

#include "checks.hpp"
#include "kernels/dispatch.hpp"
#include "parallel/context.hpp"

namespace {

using checks::check;
using ftcv::Index;

std::atomic<int> passed_count{0};
std::atomic<int> failed_count{0};

void check_task_exception() {
  for (Index failing_index = 0; failing_index < 64; ++failing_index) {
    std::string message;
    ftcv::Context context(4);
    try {
      context.parallel_for(64, Index{1} << 20, [failing_index](Index begin, Index end) {
        if (begin <= failing_index && failing_index < end) throw std::runtime_error("from a task");
      });
    } catch (const std::runtime_error& error) {
      message = error.what();
    }
    check(message == "from a task", "a task's exception reaches the caller");
    std::atomic<Index> completed_count{0};
    context.parallel_for(64, Index{1} << 20,
                         [&](Index begin, Index end) { completed_count += end - begin; });
    check(completed_count == 64, "the context works after a failure");
  }
}

}  // namespace

void checks::check(bool condition, const std::string& description) {
  ++(condition ? passed_count : failed_count);
  if (!condition) std::cerr << "failed: " << description << '\n';
}

// The optional argument is the name of a method to skip.
// NOLINTNEXTLINE(bugprone-exception-escape, misc-const-correctness): an exception is a failure
int main(int argument_count, char** arguments) {
  const std::uint64_t fills = checks::check_fills(argument_count > 1 ? arguments[1] : "");
  const std::uint64_t detectors = checks::check_detectors() + checks::check_network();
  const std::uint64_t propagation = checks::check_propagation();
  check_task_exception();
  std::cout << "detectors " << detectors << "\npropagation " << propagation << "\ninstruction sets "
            << ftcv::get_available_instruction_sets().size() << "\nchecksum "
            << fills + detectors + propagation << '\n'
            << passed_count << " passed, " << failed_count << " failed\n";
  return failed_count == 0 ? EXIT_SUCCESS : EXIT_FAILURE;
}
