parakutta_layer(formats USES mesh LIBRARIES FastFloat::fast_float ZLIB::ZLIB parakutta::zip ${CMAKE_DL_LIBS})

# matio is not linked, but loaded when a MATLAB file is read. Any file of the same major version will do.
file(REAL_PATH ${matio_LIBRARY} matio_file)
string(REGEX REPLACE "(\\.so\\.[0-9]+)[.0-9]*$" "\\1" matio_file ${matio_file})
if(PARAKUTTA_BUNDLE)
  set(matio_file "$ORIGIN/libmatio.so")
endif()
set_source_files_properties(matrices/matlab.cpp PROPERTIES COMPILE_DEFINITIONS PARAKUTTA_MATIO_FILE="${matio_file}")
target_include_directories(parakutta_formats PRIVATE ${matio_INCLUDE_DIR})
