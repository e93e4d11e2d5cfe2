#pragma once

#include <string>
#include <string_view>

#include "results/field_history.hpp"

namespace parakutta {

/// The rules of the page's style sheet that the picture needs.
std::string_view field_picture_style();

/// HTML that shows a field in two dimensions, or in three its surface from two sides and a section. All frames share
/// one colour bar, and radio buttons choose among them, so it needs no script. It is empty without a frame, and
/// in one dimension. Collective, with the result on the root.
std::string field_picture(const FieldHistory& history);

}  // namespace parakutta
