parakutta_layer(integrate USES stage LIBRARIES Eigen3::Eigen)
