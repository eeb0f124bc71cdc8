cmake_minimum_required(VERSION 3.21...4.0)
project(leastwork LANGUAGES CXX)

option(LEASTWORK_WERROR "Treat compiler warnings as errors" OFF)
option(LEASTWORK_SANITIZE "Build with AddressSanitizer and UndefinedBehaviorSanitizer" OFF)
option(LEASTWORK_ANY_CPU "Optimise for every x86-64 processor, and not only for this one" OFF)
option(LEASTWORK_EMULATE_AVX512 "Run the eight-lane kernels on AVX2, to test them there" OFF)
option(LEASTWORK_CORE_ONLY "Link the core without Python, to check it on another platform" OFF)

if(NOT CMAKE_CXX_COMPILER_ID MATCHES "GNU|Clang")
  message(FATAL_ERROR "leastwork needs GCC or Clang: its kernels use their vector extensions")
endif()

# Each instruction set is a sixth of the build. One for this processor leaves out the sets that it
# cannot run, and spends less time on the portable kernels if it will not use them.
if(NOT LEASTWORK_ANY_CPU AND NOT CMAKE_CROSSCOMPILING)
  file(TOUCH ${CMAKE_CURRENT_BINARY_DIR}/empty.cpp)
  execute_process(COMMAND ${CMAKE_CXX_COMPILER} -march=native -dM -E empty.cpp
    WORKING_DIRECTORY ${CMAKE_CURRENT_BINARY_DIR}
    OUTPUT_VARIABLE processor ERROR_QUIET)
endif()
set(widest ON)
if(processor MATCHES "__x86_64__" AND NOT processor MATCHES "__AVX512VL__")
  set(widest OFF)
endif()
option(LEASTWORK_AVX512 "Build the AVX-512 kernels on x86-64" ${widest})

set(CMAKE_CXX_STANDARD 17)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_CXX_EXTENSIONS OFF)
set(CMAKE_CXX_SCAN_FOR_MODULES OFF)
set(CMAKE_CXX_VISIBILITY_PRESET hidden)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
# Link-time optimisation could move wide instructions into the portable code.
set(CMAKE_INTERPROCEDURAL_OPTIMIZATION OFF)

find_package(Threads REQUIRED)

add_library(settings INTERFACE)
target_include_directories(settings INTERFACE cpp)
target_include_directories(settings SYSTEM INTERFACE extern/eigen)
target_compile_definitions(settings INTERFACE EIGEN_MPL2_ONLY EIGEN_DONT_PARALLELIZE)
target_compile_options(settings INTERFACE -Wall -Wextra -Wshadow -fno-math-errno -ffp-contract=fast)
target_link_libraries(settings INTERFACE Threads::Threads)
if(WIN32)
  # The first gives M_PI. The second stops the C library from deprecating getenv.
  target_compile_definitions(settings INTERFACE _USE_MATH_DEFINES _CRT_SECURE_NO_WARNINGS)
endif()
if(LEASTWORK_WERROR)
  target_compile_options(settings INTERFACE -Werror)
endif()
if(LEASTWORK_SANITIZE)
  target_compile_options(settings INTERFACE
    -O1 -g1 -fsanitize=address,undefined -fno-sanitize-recover=all -fno-omit-frame-pointer)
  target_link_options(settings INTERFACE -fsanitize=address,undefined)
endif()

# A file named *.simd.cpp is compiled once per instruction set; see cpp/runtime/dispatch.hpp.
file(GLOB_RECURSE sources CONFIGURE_DEPENDS cpp/*.cpp)
set(kernels ${sources})
list(FILTER kernels INCLUDE REGEX "\\.simd\\.cpp$")
list(REMOVE_ITEM sources ${kernels})
if(LEASTWORK_CORE_ONLY)
  list(FILTER sources EXCLUDE REGEX "/cpp/bindings/")
  # Unlike a module, a shared library must resolve every symbol; and none may be dropped as unused.
  set(CMAKE_CXX_VISIBILITY_PRESET default)
  add_library(_core SHARED ${sources})
  target_link_options(_core PRIVATE $<$<PLATFORM_ID:Linux>:LINKER:--no-undefined>)
else()
  set(PYBIND11_FINDPYTHON ON)
  find_package(pybind11 CONFIG REQUIRED)
  pybind11_add_module(_core ${sources})
endif()

# Parsing headers would be much of the build, so each folder is compiled as one unit.
foreach(source IN LISTS sources)
  file(RELATIVE_PATH folder ${CMAKE_CURRENT_SOURCE_DIR}/cpp ${source})
  string(REGEX REPLACE "/.*" "" folder ${folder})
  set_source_files_properties(${source} PROPERTIES UNITY_GROUP ${folder})
endforeach()
# So are the kernels of the friction, and all the other kernels.
foreach(source IN LISTS kernels)
  set(unit kernels)
  if(source MATCHES "/cpp/metric/[^/]*$")
    set(unit metric)
  endif()
  set_source_files_properties(${source} PROPERTIES UNITY_GROUP ${unit})
endforeach()
# pybind11 takes long to compile and no time to run.
set_source_files_properties(
  ${CMAKE_CURRENT_BINARY_DIR}/CMakeFiles/_core.dir/Unity/unity_bindings_cxx.cxx
  PROPERTIES COMPILE_OPTIONS -O1)

function(configure_part name)
  target_link_libraries(${name} PRIVATE settings)
  if(CMAKE_EXPORT_COMPILE_COMMANDS)
    return() # an editor needs every file by itself, and none of GCC's own flags
  endif()
  set_target_properties(${name} PROPERTIES UNITY_BUILD ON UNITY_BUILD_MODE GROUP)
  if(CMAKE_CXX_COMPILER_ID STREQUAL "GNU" AND CMAKE_BUILD_TYPE STREQUAL "Release")
    # The kernels are vectorised by hand, so the rest of -O3 only slows the install. So does
    # collecting the compiler's garbage below a gigabyte.
    target_compile_options(${name} PRIVATE -O2 -fpeel-loops --param=ggc-min-heapsize=1000000)
  endif()
endfunction()
configure_part(_core)

# The linker keeps the first copy of an inline function, so wider sets must come later. Objects that
# are linked by name do; those of a linked object library would come first.
function(add_kernels name lanes)
  string(TOUPPER ${name} upper)
  add_library(${name} OBJECT ${kernels})
  configure_part(${name})
  target_compile_options(${name} PRIVATE ${ARGN})
  target_compile_definitions(${name} PRIVATE LW_SIMD=${name} LW_LANES=${lanes})
  target_compile_definitions(settings INTERFACE LW_HAS_${upper})
  target_link_libraries(_core PRIVATE $<TARGET_OBJECTS:${name}>)
  add_dependencies(_core ${name})
endfunction()

add_kernels(portable 2)
if(CMAKE_SYSTEM_PROCESSOR MATCHES "x86_64|AMD64" AND NOT CMAKE_OSX_ARCHITECTURES MATCHES "arm64")
  if(processor MATCHES "__AVX2__" AND processor MATCHES "__FMA__")
    target_compile_options(portable PRIVATE -O1 $<$<CXX_COMPILER_ID:GNU>:-fno-peel-loops>)
  endif()
  add_kernels(avx2 4 -mavx2 -mfma)
  if(LEASTWORK_EMULATE_AVX512)
    add_kernels(avx512 8 -mavx2 -mfma -Wno-psabi)
    target_compile_definitions(settings INTERFACE LW_EMULATE_AVX512)
  elseif(LEASTWORK_AVX512)
    add_kernels(avx512 8 -mavx512f -mavx512dq -mavx512vl -mfma)
  endif()
endif()

install(TARGETS _core DESTINATION leastwork)
# The module holds code from Eigen, so Eigen's licence goes with it. It is not the package's own.
install(FILES extern/eigen/COPYING.MPL2 extern/eigen/COPYRIGHT
  DESTINATION leastwork/third_party/eigen)
