// Text for pages.
#pragma once

#include <string>
#include <string_view>

namespace cairn {

std::string base64(std::string_view bytes);
/// As JSON that is safe inside a script element too.
std::string json_text(std::string_view text);
/// Safe inside an element or a quoted attribute.
std::string html_text(std::string_view text);

}  // namespace cairn
