# Builds the coupling kernel if a C++ compiler can. Without it the package uses its JAX back end.
cmake_minimum_required(VERSION 3.18...3.31)
project(jaxvarma LANGUAGES NONE)

include(CheckLanguage)
check_language(CXX)
if(NOT CMAKE_CXX_COMPILER)
  message(WARNING "No C++ compiler: building jaxvarma without its coupling kernel.")
  return()
endif()

enable_language(CXX)
set(CMAKE_CXX_STANDARD 17)
include(CheckCXXSourceCompiles)
check_cxx_source_compiles("
  #include <optional>
  using Pair = double __attribute__((vector_size(16)));
  int main() { Pair a = {}; a = a < 1 ? a : -a; return std::optional<int>(a[0]).value(); }"
  COMPILER_SUITS_KERNEL)
if(NOT COMPILER_SUITS_KERNEL)
  message(WARNING "The coupling kernel needs GCC or Clang with C++17: building jaxvarma without it.")
  return()
endif()

find_package(Python REQUIRED COMPONENTS Interpreter)
execute_process(
  COMMAND "${Python_EXECUTABLE}" -c "import jaxlib; print(jaxlib.__path__[0], end='')"
  OUTPUT_VARIABLE JAXLIB_DIR)
if(NOT EXISTS "${JAXLIB_DIR}/include/xla/ffi/api/ffi.h")
  message(FATAL_ERROR "The kernel needs jaxlib's headers: install jaxlib for ${Python_EXECUTABLE}.")
endif()

file(GLOB SOURCES CONFIGURE_DEPENDS jaxvarma/_transport/exact/kernels/cpu/*.cc)
add_library(coupling MODULE ${SOURCES})
target_include_directories(coupling SYSTEM PRIVATE "${JAXLIB_DIR}/include")
# Unfused arithmetic gives the same bits at every vector width.
target_compile_options(coupling PRIVATE -ffp-contract=off -Wno-psabi)
# kernel.py loads it with ctypes, under one name on every system and for every Python.
set_target_properties(coupling PROPERTIES
  PREFIX lib SUFFIX .so CXX_VISIBILITY_PRESET hidden UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 0)
install(TARGETS coupling LIBRARY DESTINATION jaxvarma/_transport/exact)
