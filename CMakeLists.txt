# Builds the coupling kernels that it finds compilers for. The JAX back end stands in for the rest.
cmake_minimum_required(VERSION 3.18...3.31)
project(jaxvarma LANGUAGES NONE)

set(EXACT jaxvarma/_transport/exact)

# pip hides the output of a build that succeeds. So the reason is also installed where the library
# would be, and the package quotes it when it misses the kernel.
function(go_without library reason)
  message(WARNING "Building jaxvarma without ${library}.so: ${reason}")
  file(WRITE "${CMAKE_BINARY_DIR}/${library}.txt" "${reason}")
  install(FILES "${CMAKE_BINARY_DIR}/${library}.txt" DESTINATION ${EXACT})
endfunction()

include(CheckLanguage)
check_language(CXX)
if(NOT CMAKE_CXX_COMPILER)
  separate_arguments(asked NATIVE_COMMAND "$ENV{CXX}")
  if(NOT asked)
    set(asked c++ g++ clang++)
  endif()
  find_program(BROKEN_COMPILER NAMES ${asked})
  if(BROKEN_COMPILER)
    go_without(libcoupling "${BROKEN_COMPILER} cannot build a C++ program")
  else()
    go_without(libcoupling "no C++ compiler was found")
  endif()
  return()
endif()

enable_language(CXX)
set(CMAKE_CXX_STANDARD 17)
file(WRITE "${CMAKE_BINARY_DIR}/probe.cc" "
  #include <optional>
  using Pair = double __attribute__((vector_size(16)));
  int main() { Pair a = {}; a = a < 1 ? a : -a; return std::optional<int>(int(a[0])).value(); }")
try_compile(COMPILER_SUITS_KERNEL "${CMAKE_BINARY_DIR}/probe" "${CMAKE_BINARY_DIR}/probe.cc"
  OUTPUT_VARIABLE output)
if(NOT COMPILER_SUITS_KERNEL)
  string(REGEX MATCH "error[ :][^\n]*" complaint "${output}")
  go_without(libcoupling
    "${CMAKE_CXX_COMPILER} failed on C++17 with GNU vector extensions (${complaint})")
  return()
endif()

find_package(Python REQUIRED COMPONENTS Interpreter)
execute_process(
  COMMAND "${Python_EXECUTABLE}" -c "import jaxlib; print(jaxlib.__path__[0], end='')"
  OUTPUT_VARIABLE JAXLIB_DIR)
if(NOT EXISTS "${JAXLIB_DIR}/include/xla/ffi/api/ffi.h")
  message(FATAL_ERROR "The kernel needs jaxlib's headers: install jaxlib for ${Python_EXECUTABLE}.")
endif()

file(GLOB SOURCES CONFIGURE_DEPENDS ${EXACT}/kernels/cpu/*.cc)
add_library(coupling MODULE ${SOURCES})
target_include_directories(coupling SYSTEM PRIVATE "${JAXLIB_DIR}/include")
# Unfused arithmetic gives the same bits at every vector width.
target_compile_options(coupling PRIVATE -ffp-contract=off -Wno-psabi)
# kernel.py loads it with ctypes, under one name on every system and for every Python.
set_target_properties(coupling PROPERTIES
  PREFIX lib SUFFIX .so CXX_VISIBILITY_PRESET hidden UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 0)
install(TARGETS coupling LIBRARY DESTINATION ${EXACT})

# The CUDA kernel builds beside the other, and links CUDA's runtime statically.
# jax[cuda13] brings an nvcc, which suits the driver as JAX does. pip hides the environment's
# packages from a build's imports, so this asks where they lie.
execute_process(
  COMMAND "${Python_EXECUTABLE}" -c "import site, sys; print(
    *sys.path, *site.getsitepackages(), site.getusersitepackages(), sep=';', end='')"
  OUTPUT_VARIABLE WHEELS)
list(TRANSFORM WHEELS APPEND /nvidia/cu13)
find_program(NVCC NAMES $ENV{CUDACXX} nvcc
  HINTS ${WHEELS} ENV CUDA_HOME ENV CUDA_PATH PATHS /usr/local/cuda PATH_SUFFIXES bin)
if(NOT "$ENV{JAXVARMA_NO_CUDA}" MATCHES "^0?$")
  go_without(libcoupling_cuda "JAXVARMA_NO_CUDA was set")
elseif(NOT NVCC)
  go_without(libcoupling_cuda "nvcc was not found")
else()
  message(STATUS "Building the CUDA kernel with ${NVCC}")
  add_custom_target(coupling_cuda ALL VERBATIM
    COMMAND "${CMAKE_COMMAND}" "-DNVCC=${NVCC}" "-DINCLUDE=${JAXLIB_DIR}/include"
      -P "${CMAKE_SOURCE_DIR}/${EXACT}/kernels/cuda/build.cmake")
  install(FILES "${CMAKE_BINARY_DIR}/libcoupling_cuda.so" "${CMAKE_BINARY_DIR}/libcoupling_cuda.txt"
    DESTINATION ${EXACT} OPTIONAL)
endif()
