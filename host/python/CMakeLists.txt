if(CAIRN_ROS) # The module must be for the Python that ROS uses.
  find_package(ament_cmake REQUIRED)
  if(Python3_EXECUTABLE AND NOT Python_EXECUTABLE)
    set(Python_EXECUTABLE ${Python3_EXECUTABLE})
  endif()
endif()
find_package(Python 3.10 REQUIRED COMPONENTS Interpreter Development.Module)
execute_process(COMMAND ${Python_EXECUTABLE} -m nanobind --cmake_dir OUTPUT_VARIABLE nanobind_ROOT OUTPUT_STRIP_TRAILING_WHITESPACE
  ERROR_QUIET)
if(CAIRN_ROS AND NOT nanobind_ROOT)
  # Ubuntu's is too old or absent, and only the build needs it.
  set(fetched ${PROJECT_BINARY_DIR}/from-pypi)
  if(NOT EXISTS ${fetched}/nanobind)
    message(STATUS "Installing nanobind from PyPI into ${fetched}")
    execute_process(COMMAND ${Python_EXECUTABLE} -m pip install --quiet --disable-pip-version-check --target ${fetched} "nanobind>=2.9,<3"
      COMMAND_ERROR_IS_FATAL ANY)
  endif()
  set(nanobind_ROOT ${fetched}/nanobind/cmake)
endif()
find_package(nanobind CONFIG REQUIRED)

# With this folder's parent on PYTHONPATH, `import cairn` works from the build.
set(package ${PROJECT_BINARY_DIR}/python/cairn)
configure_file(cairn/__init__.py ${package}/__init__.py COPYONLY)
configure_file(cairn/py.typed ${package}/py.typed COPYONLY)

nanobind_add_module(_core NB_SUPPRESS_WARNINGS data.cpp diagnosis.cpp localizer.cpp methods.cpp module.cpp robot.cpp ros.cpp
  point_maps.cpp sensing.cpp)
cairn_unity_group(_core bindings .)
target_compile_options(nanobind-static PRIVATE -w)
target_link_libraries(_core PRIVATE cairn_host cairn_cuda_runtime)
target_link_options(_core PRIVATE LINKER:--exclude-libs,ALL)
set_target_properties(_core PROPERTIES LIBRARY_OUTPUT_DIRECTORY ${package})
if(NOT CAIRN_ROS) # Making stubs needs further packages.
  nanobind_add_stub(python_stubs MODULE cairn._core OUTPUT ${package}/_core.pyi PYTHON_PATH ${PROJECT_BINARY_DIR}/python DEPENDS _core)
endif()

if(SKBUILD)
  # Where pip puts cuBLAS for CUDA 13 and 12, seen from the module, and from the program before and after auditwheel.
  set(site $ORIGIN/../lib/python${Python_VERSION_MAJOR}.${Python_VERSION_MINOR}/site-packages)
  set_property(TARGET _core cairn PROPERTY INSTALL_RPATH $ORIGIN/../nvidia/cu13/lib $ORIGIN/../nvidia/cublas/lib)
  set_property(TARGET cairn APPEND PROPERTY INSTALL_RPATH ${site}/nvidia/cu13/lib ${site}/nvidia/cublas/lib)
  install(TARGETS _core LIBRARY DESTINATION cairn)
  install(FILES ${package}/_core.pyi DESTINATION cairn)
  install(TARGETS cairn RUNTIME DESTINATION ${SKBUILD_SCRIPTS_DIR})
endif()
