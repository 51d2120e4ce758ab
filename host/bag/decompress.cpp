#include "host/bag/decompress.hpp"

#include <bzlib.h>
#include <fmt/core.h>
#include <lz4frame.h>
#include <zstd.h>

#include <memory>
#include <utility>

#include "host/bag/cursor.hpp"
#include "host/io/text.hpp"

namespace cairn {
namespace {

/// Takes what it can from the front of `in`, and returns how many bytes it put in `out`.
using Step = std::function<std::size_t(std::string_view& in, char* out, std::size_t room)>;

Step zstd_step() {
  return [context = std::shared_ptr<ZSTD_DCtx>(ZSTD_createDCtx(), ZSTD_freeDCtx)](std::string_view& in, char* out,
                                                                                  std::size_t room) {
    ZSTD_inBuffer source{in.data(), in.size(), 0};
    ZSTD_outBuffer target{out, room, 0};
    const std::size_t status = ZSTD_decompressStream(context.get(), &target, &source);
    if (ZSTD_isError(status) != 0) throw Damage(fmt::format("bad zstd data ({})", ZSTD_getErrorName(status)));
    in.remove_prefix(source.pos);
    return target.pos;
  };
}

Step lz4_step() {
  LZ4F_dctx* created = nullptr;
  if (LZ4F_isError(LZ4F_createDecompressionContext(&created, LZ4F_VERSION)) != 0) throw std::bad_alloc();
  return [context = std::shared_ptr<LZ4F_dctx>(created, LZ4F_freeDecompressionContext)](std::string_view& in, char* out,
                                                                                        std::size_t room) {
    std::size_t taken = in.size();
    const std::size_t status = LZ4F_decompress(context.get(), out, &room, in.data(), &taken, nullptr);
    if (LZ4F_isError(status) != 0) throw Damage(fmt::format("bad lz4 data ({})", LZ4F_getErrorName(status)));
    in.remove_prefix(taken);
    return room;
  };
}

Step bz2_step() {
  const std::shared_ptr<bz_stream> stream(new bz_stream{}, [](bz_stream* finished) {
    BZ2_bzDecompressEnd(finished);
    delete finished;
  });
  if (BZ2_bzDecompressInit(stream.get(), 0, 0) != BZ_OK) throw std::bad_alloc();
  return [stream, ended = false](std::string_view& in, char* out, std::size_t room) mutable -> std::size_t {
    if (ended) return (in = {}).size();
    stream->next_in = const_cast<char*>(in.data());
    stream->avail_in = in.size();
    stream->next_out = out;
    stream->avail_out = room;
    const int status = BZ2_bzDecompress(stream.get());
    ended = status == BZ_STREAM_END;
    if (status != BZ_OK && !ended) throw Damage("bad bz2 data");
    in.remove_prefix(in.size() - stream->avail_in);
    return room - stream->avail_out;
  };
}

Step step_of(std::string_view method) {
  if (method == "zstd") return zstd_step();
  if (method == "lz4") return lz4_step();
  if (method == "bz2") return bz2_step();
  throw InputError(fmt::format("the compression {} is none of zstd, lz4 and bz2", excerpt(method)));
}

}  // namespace

void decompress(std::string_view method, const std::function<std::string_view()>& read,
                const std::function<void(std::string_view)>& write) {
  const Step step = step_of(method);
  std::string piece(std::size_t{1} << 16, 0);
  for (std::string_view in = read(); !in.empty(); in = read()) {
    for (std::size_t made = 0; !in.empty() || made == piece.size();) {
      made = step(in, piece.data(), piece.size());
      write({piece.data(), made});
    }
  }
}

void decompress(std::string_view method, std::string_view bytes, std::size_t max_bytes, std::string& out) {
  out.clear();
  decompress(
      method, [&] { return std::exchange(bytes, {}); },
      [&](std::string_view piece) {
        if (out.size() + piece.size() > max_bytes)
          throw InputError(fmt::format("compressed data grows past its limit of {} bytes", max_bytes));
        out += piece;
      });
}

}  // namespace cairn
