cmake_minimum_required(VERSION 3.20...4.0)
if(CMAKE_HOST_WIN32)
  include(cmake/windows_toolset.cmake)
endif()
project(ftcv LANGUAGES CXX)

option(FTCV_PYTHON "Build the Python extension" ON)
option(FTCV_CORE_CHECK "Build the program that checks the core without Python" OFF)
option(FTCV_SCALAR "Build without vector extensions, as Microsoft's compiler does" OFF)
option(FTCV_WERROR "Treat compiler warnings as errors" OFF)
set(FTCV_SANITIZE "" CACHE STRING "Value for -fsanitize=, such as address,undefined")

set(CMAKE_CXX_STANDARD 17)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_CXX_EXTENSIONS OFF)
set(CMAKE_CXX_VISIBILITY_PRESET hidden)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
set(CMAKE_COMPILE_WARNING_AS_ERROR ${FTCV_WERROR})
# Link-time inlining could move AVX2 code into functions that every CPU runs.
set(CMAKE_INTERPROCEDURAL_OPTIMIZATION OFF)
if(NOT CMAKE_BUILD_TYPE AND NOT CMAKE_CONFIGURATION_TYPES)
  set(CMAKE_BUILD_TYPE Release)
endif()

if(MSVC)
  add_compile_options(/W3 /fp:precise /bigobj /permissive- /utf-8
                      $<$<CXX_COMPILER_ID:MSVC>:/Zc:lambda>
                      $<$<CXX_COMPILER_ID:Clang>:/clang:-ffp-contract=off>
                      $<$<CXX_COMPILER_ID:Clang>:/clang:-fno-math-errno>)
  add_compile_definitions(_CRT_SECURE_NO_WARNINGS NOMINMAX)
  set(avx2_flags /arch:AVX2)
else()
  # No contraction, so that every instruction set rounds alike. The other two flags change no
  # value; they let loops with a square root or a comparison be vectorised.
  add_compile_options(-Wall -Wextra -ffp-contract=off -fno-math-errno -fno-trapping-math)
  # In a unity build, GCC takes each source for a header, and warns of its anonymous namespace.
  add_compile_options($<$<CXX_COMPILER_ID:GNU>:-Wno-subobject-linkage>)
  # GCC's garbage collector then first runs at 512 MiB, which most units never reach.
  add_compile_options($<$<CXX_COMPILER_ID:GNU>:--param=ggc-min-heapsize=524288>)
  set(avx2_flags -mavx2)
endif()
if(FTCV_SANITIZE)
  add_compile_options(-fsanitize=${FTCV_SANITIZE} -fno-sanitize-recover=all -g1 -O1 -UNDEBUG)
  add_link_options(-fsanitize=${FTCV_SANITIZE})
endif()

find_package(Threads REQUIRED)
file(GLOB_RECURSE core_sources CONFIGURE_DEPENDS cpp/*.cpp)
set(kernel_sources ${core_sources})
set(binding_sources ${core_sources})
set(kernel_pattern "/kernels\\.cpp$")
set(binding_pattern "/cpp/(bindings|interop)/[^/]*$|/binding\\.cpp$")
list(FILTER kernel_sources INCLUDE REGEX "${kernel_pattern}")
list(REVERSE kernel_sources)  # so that the build does not end on the slowest, the steered kernels
list(FILTER binding_sources INCLUDE REGEX "${binding_pattern}")
list(FILTER core_sources EXCLUDE REGEX "${kernel_pattern}|${binding_pattern}")

include_directories(cpp)
# Asks the compiler, because CMAKE_SYSTEM_PROCESSOR names the host in some cross builds.
include(CheckCXXSourceCompiles)
if(FTCV_SCALAR)
  add_compile_definitions(FTCV_SCALAR)
  set(CMAKE_REQUIRED_DEFINITIONS -DFTCV_SCALAR)
endif()
set(CMAKE_REQUIRED_INCLUDES "${PROJECT_SOURCE_DIR}/cpp")
check_cxx_source_compiles("
  #include <base/platform.hpp>
  #if !FTCV_VECTORS || !(defined(__x86_64__) || defined(_M_X64))
  #error
  #endif
  int main() {}" FTCV_CAN_BUILD_AVX2)
if(FTCV_CAN_BUILD_AVX2)
  add_compile_definitions(FTCV_HAS_AVX2)
endif()

# The bindings are one translation unit, since nearly all of their time goes to pybind11. It is the
# slowest one, so it is declared first, and starts first.
if(FTCV_PYTHON)
  # pybind11 would also look for a library to embed. If that belongs to another version of Python,
  # CMake caches it, and the next configuration fails.
  find_package(Python 3.15 REQUIRED COMPONENTS Interpreter Development.Module)
  find_package(pybind11 CONFIG REQUIRED)
  add_library(ftcv_bindings OBJECT ${binding_sources})
  set_target_properties(ftcv_bindings PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 0
                        UNITY_BUILD_CODE_BEFORE_INCLUDE "#include <pybind11/pybind11.h>")
  target_link_libraries(ftcv_bindings PRIVATE pybind11::module)
  if(FTCV_SANITIZE)
    target_compile_options(ftcv_bindings PRIVATE -O0)
  elseif(NOT MSVC)
    target_compile_options(ftcv_bindings PRIVATE -O1)  # -Og makes a tiny call a fifth slower
  endif()
endif()

# Much of a source's compile time goes to the headers, so sources are compiled in groups: one for
# each large directory, one for the other methods, and one for the rest. Within a group, the names
# in anonymous namespaces must differ.
add_library(ftcv_core OBJECT ${core_sources})
set_target_properties(ftcv_core PROPERTIES UNITY_BUILD ON UNITY_BUILD_MODE GROUP)
if(FTCV_SANITIZE)
  # This halves the time to compile it. The hot loops are in the kernels, which stay at -O1.
  target_compile_options(ftcv_core PRIVATE -Og)
endif()
foreach(source IN LISTS core_sources)
  file(RELATIVE_PATH name "${PROJECT_SOURCE_DIR}/cpp" "${source}")
  set(group other)
  if(name MATCHES "^(engine|find|rim|methods/(auto|spline|steered|texture)|methods)/")
    string(MAKE_C_IDENTIFIER "${CMAKE_MATCH_1}" group)
  endif()
  set_source_files_properties("${source}" PROPERTIES UNITY_GROUP ${group})
endforeach()

if(FTCV_SANITIZE)
  # These kernels take most of the sanitized tests' time, and compile in seconds.
  set_source_files_properties(cpp/nn/kernels.cpp cpp/features/kernels.cpp
                              cpp/methods/nonlocal/kernels.cpp PROPERTIES COMPILE_OPTIONS -O3)
endif()

# The baseline comes first, so that a linker prefers it wherever it has a choice.
add_library(ftcv_baseline OBJECT ${kernel_sources})
set(core ftcv_core ftcv_baseline Threads::Threads)
if(FTCV_CAN_BUILD_AVX2)
  add_library(ftcv_avx2 OBJECT ${kernel_sources})
  target_compile_definitions(ftcv_avx2 PRIVATE FTCV_FOR_AVX2)
  target_compile_options(ftcv_avx2 PRIVATE ${avx2_flags})
  list(APPEND core ftcv_avx2)
endif()

if(FTCV_PYTHON)
  # The bindings come last, so that a linker prefers the optimised copy of an inline function.
  pybind11_add_module(_core)
  target_link_libraries(_core PRIVATE ${core} ftcv_bindings)
  install(TARGETS _core LIBRARY DESTINATION ftcv)
endif()

if(FTCV_CORE_CHECK)
  file(GLOB check_sources CONFIGURE_DEPENDS tests/cpp/*.cpp)
  add_executable(core_check ${check_sources})
  set_target_properties(core_check PROPERTIES UNITY_BUILD ON)
  target_link_libraries(core_check PRIVATE ${core})
endif()
