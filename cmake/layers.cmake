# Gives a target, and whatever links it, the headers of one top-level folder and of no other. An include that points
# the wrong way along kernels <- engine <- host then fails to compile.
function(cairn_expose_layer target folder)
  set(root ${PROJECT_BINARY_DIR}/layers/${folder})
  file(MAKE_DIRECTORY ${root})
  file(CREATE_LINK ${PROJECT_SOURCE_DIR}/${folder} ${root}/${folder} SYMBOLIC)
  target_include_directories(${target} PUBLIC ${root})
endfunction()
