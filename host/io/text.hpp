#pragma once

#include <optional>
#include <string>
#include <string_view>
#include <vector>

namespace cairn {

using Words = std::vector<std::string_view>;

/// Splits a row of a table, up to a '#'. Blanks and semicolons separate; so do commas, unless they are decimal commas.
/// Quotes around a word are dropped.
Words split_row(std::string_view line);

/// A whole word as a number, in any locale. A decimal comma, a plus sign, "nan" and "inf" are understood.
std::optional<double> to_number(std::string_view word);

/// Throws InputError, naming `what`, unless the word is a finite number.
double finite_number(std::string_view word, std::string_view what);

std::string lower_case(std::string_view text);

/// Quoted for a message: shortened, and with nothing that a terminal would act on.
std::string excerpt(std::string_view text);

/// The candidate that takes the fewest edits to reach.
std::string_view nearest_word(std::string_view word, const Words& candidates);

}  // namespace cairn
