#pragma once

#include <functional>
#include <string>
#include <string_view>

namespace cairn {

inline bool is_zstd(std::string_view bytes) { return bytes.substr(0, 4) == "\x28\xb5\x2f\xfd"; }

/// Undoes "zstd", "lz4" or "bz2" piece by piece, until `read` gives nothing. Data that is cut off yields what it holds;
/// data that is wrong throws Damage, and an unknown method InputError.
void decompress(std::string_view method, const std::function<std::string_view()>& read,
                const std::function<void(std::string_view)>& write);

/// The same in memory. It throws InputError as soon as there are more than `max_bytes`.
void decompress(std::string_view method, std::string_view bytes, std::size_t max_bytes, std::string& out);

}  // namespace cairn
