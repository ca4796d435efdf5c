# Runs nvcc for CMakeLists.txt. A failure must not stop the install, so it becomes a note.
file(REMOVE libcoupling_cuda.so libcoupling_cuda.txt)

# Machine code for the first GPU of each family that this nvcc knows, from Turing on: it also runs
# on the rest of the family. The PTX is for later families, and needs a driver as new as nvcc.
execute_process(COMMAND "${NVCC}" --list-gpu-code OUTPUT_VARIABLE known ERROR_QUIET)
string(REGEX MATCHALL "sm_[0-9]+" known "${known}")
list(FILTER known INCLUDE REGEX "^sm_([89]|[1-9][0-9])0$")
list(PREPEND known compute_75 sm_75)
list(JOIN known "," codes)

# NVIDIA's wheels keep the runtime in lib, where a toolkit has lib64.
get_filename_component(bin "${NVCC}" DIRECTORY)
execute_process(
  COMMAND "${NVCC}" -std=c++17 -O1 -DNDEBUG -shared -Xcompiler -fPIC,-fvisibility=hidden,-w
    -gencode "arch=compute_75,code=[${codes}]" -isystem "${INCLUDE}" -L "${bin}/../lib"
    "${CMAKE_CURRENT_LIST_DIR}/launch.cu" "${CMAKE_CURRENT_LIST_DIR}/ffi.cc" -o libcoupling_cuda.so
  RESULT_VARIABLE failure OUTPUT_VARIABLE output ERROR_VARIABLE output)
if(failure)
  message(WARNING "Building jaxvarma without its CUDA kernel:\n${output}")
  string(REGEX MATCH "(error|fatal)[^\n]*" complaint "${output}")
  file(REMOVE libcoupling_cuda.so)
  file(WRITE libcoupling_cuda.txt "${NVCC} failed (${complaint})")
endif()
