# Microsoft's compiler has no vector extensions, so clang-cl builds if it is there, and if the caller
# has chosen no compiler. This runs before project().
if(CMAKE_CXX_COMPILER OR DEFINED ENV{CXX} OR CMAKE_GENERATOR_TOOLSET OR CMAKE_TOOLCHAIN_FILE)
  return()
endif()

if(CMAKE_GENERATOR MATCHES "^Visual Studio ([0-9]+)")
  set(version ${CMAKE_MATCH_1})
  set(program_files "ProgramFiles(x86)")
  find_program(FTCV_VSWHERE vswhere HINTS "$ENV{${program_files}}/Microsoft Visual Studio/Installer")
  if(FTCV_VSWHERE)
    execute_process(
      COMMAND "${FTCV_VSWHERE}" -products * -version "[${version}.0,${version}.999]" -latest
              -requires Microsoft.VisualStudio.Component.VC.Llvm.ClangToolset
              -property installationPath
      OUTPUT_VARIABLE with_clang OUTPUT_STRIP_TRAILING_WHITESPACE)
  endif()
  if(with_clang)
    set(CMAKE_GENERATOR_INSTANCE "${with_clang}" CACHE INTERNAL "")
    set(CMAKE_GENERATOR_TOOLSET ClangCL CACHE INTERNAL "")
  endif()
elseif(NOT CMAKE_GENERATOR MATCHES "MinGW|MSYS|Unix")
  find_program(FTCV_CLANG_CL clang-cl)
  if(FTCV_CLANG_CL)
    set(CMAKE_CXX_COMPILER "${FTCV_CLANG_CL}")
  endif()
endif()
