cmake_minimum_required(VERSION 3.20...4.0)
project(bigjump LANGUAGES CXX)

option(BIGJUMP_WERROR "Treat compiler warnings as errors" OFF)
option(BIGJUMP_UNITY "Compile each folder of the core as one unit" ON)
option(BIGJUMP_NARROW "Use no extended precision, as on Arm and with MSVC" OFF)
option(BIGJUMP_MODULE "Build the Python module, and not the core alone" ON)
option(BIGJUMP_TESTS "Build the core's own tests, which need doctest" OFF)
set(BIGJUMP_SANITIZE "" CACHE STRING "Sanitizers to build in, as -fsanitize lists them")
set(BIGJUMP_SANITIZE_KERNELS "" CACHE STRING "The one instruction set to sanitize, if not all")

set(CMAKE_CXX_STANDARD 17)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_CXX_EXTENSIONS OFF)
set(CMAKE_CXX_VISIBILITY_PRESET hidden)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
# Link-time optimisation could move a wide instruction out of its kernel.
set(CMAKE_INTERPROCEDURAL_OPTIMIZATION OFF)

if(BIGJUMP_MODULE)
  find_package(Python REQUIRED COMPONENTS Interpreter Development.Module)
  find_package(pybind11 CONFIG REQUIRED)
else()
  find_package(Python REQUIRED COMPONENTS Interpreter)
endif()
find_package(Threads REQUIRED)

# The pythran wheel carries the headers of xsimd and pocketfft, for a system that lacks them.
execute_process(
  COMMAND "${Python_EXECUTABLE}" -c
          "import importlib.util as u; print(u.find_spec('pythran').submodule_search_locations[0])"
  OUTPUT_VARIABLE pythran_directory OUTPUT_STRIP_TRAILING_WHITESPACE ERROR_QUIET)
cmake_path(SET pythran_directory "${pythran_directory}")

find_package(xsimd 14 CONFIG QUIET)
if(NOT xsimd_FOUND)
  if(NOT EXISTS "${pythran_directory}/xsimd/xsimd.hpp")
    message(FATAL_ERROR "xsimd not found: install xsimd 14, or run pip install 'pythran~=0.19.0'")
  endif()
  add_library(xsimd INTERFACE)
  target_include_directories(xsimd SYSTEM INTERFACE "${pythran_directory}")
endif()

add_library(pocketfft INTERFACE)
find_path(POCKETFFT_DIRECTORY pocketfft_hdronly.h)
if(POCKETFFT_DIRECTORY)
  target_include_directories(pocketfft SYSTEM INTERFACE "${POCKETFFT_DIRECTORY}")
  target_compile_definitions(pocketfft INTERFACE BIGJUMP_POCKETFFT="pocketfft_hdronly.h")
elseif(EXISTS "${pythran_directory}/pythonic/numpy/fft/pocketfft.hpp")
  target_include_directories(pocketfft SYSTEM INTERFACE "${pythran_directory}/pythonic/numpy")
  target_compile_definitions(pocketfft INTERFACE BIGJUMP_POCKETFFT="fft/pocketfft.hpp")
else()
  message(FATAL_ERROR "pocketfft not found: install it, or run pip install 'pythran~=0.19.0'")
endif()

# Each compiler's flags. None may fuse a multiplication with an addition unasked, which would make
# results depend on the processor. MSVC does not from Visual Studio 2022 on.
if(MSVC)  # Or clang-cl.
  set(common_flags /permissive- /bigobj /utf-8 /Zc:__cplusplus /DNOMINMAX)
  if(CMAKE_CXX_COMPILER_ID STREQUAL Clang)
    list(APPEND common_flags /clang:-ffp-contract=off)
    set(fusing_flags /clang:-ffp-contract=fast)
  else()
    list(APPEND common_flags /Zc:lambda)
    set(fusing_flags /fp:contract)
  endif()
  set(werror_flags /WX)
  set(avx2_flags /arch:AVX2)
  set(avx512_flags /arch:AVX512)
  set(unoptimised_flags /Od)
  set(little_optimised_flags /O1)
else()
  set(common_flags -Wall -Wextra -Wshadow -ffp-contract=off -fno-math-errno)
  set(fusing_flags -ffp-contract=fast)
  set(werror_flags -Werror)
  set(avx2_flags -mavx2 -mfma)
  set(avx512_flags -mavx512f -mavx512cd -mavx512dq -mfma)
  set(unoptimised_flags -O0)
  set(little_optimised_flags -O1)
endif()
if(MINGW AND CMAKE_CXX_COMPILER_ID STREQUAL GNU)
  # GCC spills wide registers to a stack that it has not aligned for them (GCC bug 54412). The
  # assembler mends that, from binutils 2.38.
  list(APPEND common_flags -Wa,-muse-unaligned-vector-move -Wa,-mbig-obj)
endif()

add_library(options INTERFACE)
target_include_directories(options INTERFACE cpp)
# MinGW has extended precision, but numpy on Windows has not, and the two share arrays.
if(BIGJUMP_NARROW OR WIN32)
  target_compile_definitions(options INTERFACE BIGJUMP_NARROW)
endif()
target_compile_options(options INTERFACE ${common_flags}
                                         $<$<BOOL:${BIGJUMP_WERROR}>:${werror_flags}>)
if(MINGW)
  # Python does not look for the compiler's own libraries on the PATH.
  target_link_options(options INTERFACE -static)
  # MinGW's own functions work on the x87, whose precision Windows sets anew for each thread, so
  # that results would depend on the thread. Those of the system's C library take their place.
  set(functions acos acosh asin asinh atan atan2 atanh cbrt cos cosh erf erfc exp exp2 expm1 fma
                hypot lgamma log log10 log1p log2 pow sin sinh tan tanh tgamma)
  string(JOIN "\n" exports "LIBRARY ucrtbase.dll" EXPORTS ${functions} "")
  file(WRITE "${PROJECT_BINARY_DIR}/math.def" "${exports}")
  execute_process(COMMAND "${CMAKE_DLLTOOL}" -d math.def -l math.a
                  WORKING_DIRECTORY "${PROJECT_BINARY_DIR}" COMMAND_ERROR_IS_FATAL ANY)
  target_link_libraries(options INTERFACE "${PROJECT_BINARY_DIR}/math.a")
  target_compile_options(options INTERFACE -fno-builtin-sin -fno-builtin-cos)  # It has no sincos.
endif()
# GCC cannot tell that a scratch block is read only as far as it was filled.
target_compile_options(options INTERFACE $<$<CXX_COMPILER_ID:GNU>:-Wno-maybe-uninitialized>)
if(BIGJUMP_SANITIZE)
  add_compile_options(-fsanitize=${BIGJUMP_SANITIZE} -O1 -g1 -fno-omit-frame-pointer)
  # These check every use of a pointer, which more than doubles the build. The address sanitizer
  # finds the same faults, but for alignment.
  add_compile_options(-fno-sanitize=null,alignment,vptr,pointer-overflow,object-size)
  target_compile_definitions(options INTERFACE _GLIBCXX_ASSERTIONS)
  target_link_options(options INTERFACE -fsanitize=${BIGJUMP_SANITIZE})
endif()

# Most of a binding file's cost is pybind11's own code, so they are compiled as one. They hold no
# inner loops, and so need little optimisation. They are the longest job, and so come first.
if(BIGJUMP_MODULE)
  file(GLOB bindings CONFIGURE_DEPENDS cpp/bindings/*.cpp)
  pybind11_add_module(_core ${bindings})
  set_target_properties(_core PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 0)
  target_link_libraries(_core PRIVATE core)
  if(BIGJUMP_SANITIZE)
    target_compile_options(_core PRIVATE ${unoptimised_flags})
  else()
    target_compile_options(_core PRIVATE ${little_optimised_flags})
  endif()
  install(TARGETS _core DESTINATION bigjump)
endif()

# The core knows nothing of Python. It is linked as objects, because a severity is reached only
# through the `Family` that its file registers, and a linker would drop that from an archive.
file(GLOB_RECURSE sources CONFIGURE_DEPENDS cpp/*.cpp)
list(FILTER sources EXCLUDE REGEX "/cpp/(bindings/.*|numerics/(fourier_)?kernels\\.cpp)$")
add_library(core OBJECT ${sources})
target_link_libraries(core PUBLIC options Threads::Threads PRIVATE xsimd)
# Each folder is compiled as one unit, which shares the standard library's headers and templates.
# So the private names of a folder's files must differ.
set_target_properties(core PROPERTIES UNITY_BUILD ${BIGJUMP_UNITY} UNITY_BUILD_MODE GROUP)
foreach(source IN LISTS sources)
  cmake_path(GET source PARENT_PATH folder)
  cmake_path(RELATIVE_PATH folder BASE_DIRECTORY "${PROJECT_SOURCE_DIR}/cpp")
  string(MAKE_C_IDENTIFIER "${folder}" group)
  set_source_files_properties("${source}" PROPERTIES UNITY_GROUP ${group})
endforeach()

# The FFT's results may depend on the instruction set, and fused operations only sharpen them.
set_source_files_properties(cpp/numerics/fourier_kernels.cpp
                            PROPERTIES COMPILE_OPTIONS ${fusing_flags})

# The kernels are compiled once for each instruction set. dispatch.cpp chooses at run time.
function(add_kernels name)
  add_library(kernels_${name} OBJECT cpp/numerics/kernels.cpp cpp/numerics/fourier_kernels.cpp)
  target_compile_definitions(kernels_${name} PRIVATE BIGJUMP_KERNEL_TABLE=${name}_kernels
                             BIGJUMP_FOURIER_TABLE=${name}_fourier_kernels)
  target_compile_options(kernels_${name} PRIVATE ${ARGN})
  # Left to itself, GCC undoes the interleaving of a pack's registers.
  target_compile_options(kernels_${name} PRIVATE $<$<CXX_COMPILER_ID:GNU>:-fno-tree-ter>)
  if(BIGJUMP_SANITIZE_KERNELS AND NOT name STREQUAL BIGJUMP_SANITIZE_KERNELS)
    target_compile_options(kernels_${name} PRIVATE -fno-sanitize=all)
  elseif(BIGJUMP_SANITIZE MATCHES address)
    # This keeps every inlined temporary out of its register, and makes the build four times longer.
    target_compile_options(kernels_${name} PRIVATE -fno-sanitize-address-use-after-scope)
  endif()
  target_link_libraries(kernels_${name} PRIVATE options xsimd pocketfft)
  target_sources(core INTERFACE $<TARGET_OBJECTS:kernels_${name}>)
endfunction()

add_kernels(baseline)
# The compiler is asked, because on macOS and Windows CMake names the host's processor.
include(CheckCXXSourceCompiles)
check_cxx_source_compiles("
  #if !defined(__x86_64__) && !defined(_M_X64)
  #error
  #endif
  int main() {}" BIGJUMP_X86)
if(BIGJUMP_X86)
  add_kernels(avx2 ${avx2_flags})
  add_kernels(avx512 ${avx512_flags})
  # GCC 12 warns about its own AVX-512 headers (GCC bug 105593).
  target_compile_options(kernels_avx512 PRIVATE $<$<CXX_COMPILER_ID:GNU>:-Wno-uninitialized>)
  target_compile_definitions(core PRIVATE BIGJUMP_X86)
endif()

if(BIGJUMP_TESTS)
  find_path(DOCTEST_DIRECTORY doctest/doctest.h REQUIRED)
  file(GLOB_RECURSE tests CONFIGURE_DEPENDS tests/cpp/*.cpp)
  add_executable(core_tests ${tests})
  target_include_directories(core_tests PRIVATE tests/cpp)
  target_include_directories(core_tests SYSTEM PRIVATE "${DOCTEST_DIRECTORY}")
  target_link_libraries(core_tests PRIVATE core)
  target_compile_options(core_tests PRIVATE ${unoptimised_flags})
endif()
