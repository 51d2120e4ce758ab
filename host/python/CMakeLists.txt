find_package(Python 3.10 REQUIRED COMPONENTS Interpreter Development.Module)
execute_process(COMMAND ${Python_EXECUTABLE} -m nanobind --cmake_dir OUTPUT_VARIABLE nanobind_ROOT OUTPUT_STRIP_TRAILING_WHITESPACE)
find_package(nanobind CONFIG REQUIRED)

# With this folder's parent on PYTHONPATH, `import cairn` works from the build.
set(package ${PROJECT_BINARY_DIR}/python/cairn)
configure_file(cairn/__init__.py ${package}/__init__.py COPYONLY)
configure_file(cairn/py.typed ${package}/py.typed COPYONLY)

nanobind_add_module(_core NB_SUPPRESS_WARNINGS data.cpp diagnosis.cpp localizer.cpp methods.cpp module.cpp robot.cpp ros.cpp
  sensing.cpp)
cairn_unity_group(_core bindings .)
target_compile_options(nanobind-static PRIVATE -w)
target_link_libraries(_core PRIVATE cairn_host cairn_cuda_runtime)
target_link_options(_core PRIVATE LINKER:--exclude-libs,ALL)
set_target_properties(_core PROPERTIES LIBRARY_OUTPUT_DIRECTORY ${package})
nanobind_add_stub(python_stubs MODULE cairn._core OUTPUT ${package}/_core.pyi PYTHON_PATH ${PROJECT_BINARY_DIR}/python DEPENDS _core)

if(SKBUILD)
  # Where pip puts cuBLAS for CUDA 13 and 12, seen from the module, and from the program before and after auditwheel.
  set(site $ORIGIN/../lib/python${Python_VERSION_MAJOR}.${Python_VERSION_MINOR}/site-packages)
  set_property(TARGET _core cairn PROPERTY INSTALL_RPATH $ORIGIN/../nvidia/cu13/lib $ORIGIN/../nvidia/cublas/lib)
  set_property(TARGET cairn APPEND PROPERTY INSTALL_RPATH ${site}/nvidia/cu13/lib ${site}/nvidia/cublas/lib)
  install(TARGETS _core LIBRARY DESTINATION cairn)
  install(FILES ${package}/_core.pyi DESTINATION cairn)
  install(TARGETS cairn RUNTIME DESTINATION ${SKBUILD_SCRIPTS_DIR})
endif()
