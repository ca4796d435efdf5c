# Runs nvcc for CMakeLists.txt. A failure must not stop the install, so it becomes a note.
# Machine code for Turing, Ampere, Ada and Hopper; the driver compiles the PTX for later GPUs.
file(REMOVE libcoupling_cuda.so libcoupling_cuda.txt)
execute_process(
  COMMAND "${NVCC}" -std=c++17 -O1 -DNDEBUG -shared -Xcompiler -fPIC,-fvisibility=hidden,-w
    -gencode "arch=compute_75,code=[compute_75,sm_75,sm_80,sm_90]" -isystem "${INCLUDE}"
    "${CMAKE_CURRENT_LIST_DIR}/launch.cu" "${CMAKE_CURRENT_LIST_DIR}/ffi.cc" -o libcoupling_cuda.so
  RESULT_VARIABLE failure OUTPUT_VARIABLE output ERROR_VARIABLE output)
if(failure)
  message(WARNING "Building jaxvarma without its CUDA kernel:\n${output}")
  string(REGEX MATCH "(error|fatal)[^\n]*" complaint "${output}")
  file(REMOVE libcoupling_cuda.so)
  file(WRITE libcoupling_cuda.txt "${NVCC} failed (${complaint})")
endif()
