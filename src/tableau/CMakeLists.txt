parakutta_layer(tableau USES algebra LIBRARIES Eigen3::Eigen)
# Eigen's decompositions take long to optimise, and here they see a few rows.
set_source_files_properties(decompositions.cpp PROPERTIES COMPILE_OPTIONS -O1)
