// PTX's arithmetic, lane by lane. Approximate instructions give the correctly rounded result, which is within their
// stated error.
#include <algorithm>
#include <cfenv>
#include <cmath>
#include <cstring>
#include <limits>
#include <type_traits>

#include "tests/gpu_emulator/fault.hpp"
#include "tests/gpu_emulator/ptx.hpp"

namespace cairn::emulator {
namespace {

using U32 = std::uint32_t;
using U64 = std::uint64_t;
using Operands = std::array<const Row*, 4>;
__extension__ using Int128 = __int128;
__extension__ using Unsigned128 = unsigned __int128;

template <class T>
T from_bits(U64 bits) {
  if constexpr (std::is_same_v<T, bool>) {
    return (bits & 1U) != 0;
  } else if constexpr (std::is_integral_v<T>) {
    return static_cast<T>(bits);
  } else {
    T value;
    std::memcpy(&value, &bits, sizeof value);
    return value;
  }
}

template <class T>
U64 to_bits(T value) {
  if constexpr (std::is_integral_v<T>) {
    return static_cast<U64>(value);
  } else {
    std::conditional_t<sizeof(T) == 4, U32, U64> bits = 0;
    std::memcpy(&bits, &value, sizeof value);
    return bits;
  }
}

template <class... Types, class Function, std::size_t... Index>
Arithmetic lanewise(Function function, std::index_sequence<Index...> /*unused*/) {
  return [function](Row& result, const Operands& operands) {
    for (int lane = 0; lane < kLanes; ++lane)
      result[lane] = to_bits(function(from_bits<Types>((*operands[Index])[lane])...));
  };
}

/// Lifts a function of scalars of these types to rows.
template <class... Types, class Function>
Arithmetic of(Function function) {
  return lanewise<Types...>(function, std::index_sequence_for<Types...>());
}

template <class Visit>
Arithmetic with_type(const std::string& type, const Visit& visit) {
  if (type == "f32") return visit(float{});
  if (type == "f64") return visit(double{});
  if (type[0] == 'f' || type == "pred") return {};
  const bool is_signed = type[0] == 's';
  if (bytes_of(type) == 1) return is_signed ? visit(std::int8_t{}) : visit(std::uint8_t{});
  if (bytes_of(type) == 2) return is_signed ? visit(std::int16_t{}) : visit(std::uint16_t{});
  if (bytes_of(type) == 4) return is_signed ? visit(std::int32_t{}) : visit(U32{});
  return is_signed ? visit(std::int64_t{}) : visit(U64{});
}

U64 low_bits(U32 count) { return count >= 64 ? ~U64{0} : (U64{1} << count) - 1; }

template <class T>
Arithmetic multiplication(const Opcode& opcode) {
  using Wide = std::conditional_t<std::is_signed_v<T>, Int128, Unsigned128>;
  opcode.allow_only({"lo", "hi", "wide"});
  const U64 adds = opcode.name == "mad" ? ~U64{0} : 0;
  if (!opcode.has("hi")) return of<T, T, U64>([=](U64 a, U64 b, U64 c) { return a * b + (c & adds); });
  return of<T, T, U64>([=](Wide a, Wide b, U64 c) { return static_cast<U64>(a * b >> (8 * sizeof(T))) + (c & adds); });
}

template <class T>
Arithmetic bit_field(const Opcode& opcode) {
  static constexpr U32 kBits = 8 * sizeof(T);
  using Unsigned = std::make_unsigned_t<T>;
  const std::string& name = opcode.name;
  if (name == "popc") return of<Unsigned>([](U64 a) { return __builtin_popcountll(a); });
  if (name == "clz") return of<Unsigned>([](U64 a) { return a == 0 ? kBits : __builtin_clzll(a) - (64 - kBits); });
  if (name == "brev") {
    return of<Unsigned>([](U64 a) {
      U64 reversed = 0;
      for (U32 bit = 0; bit < kBits; ++bit) reversed = reversed << 1U | ((a >> bit) & 1U);
      return reversed;
    });
  }
  if (name == "bfi") {
    return of<U64, U64, std::uint8_t, std::uint8_t>([](U64 field, U64 base, U32 at, U32 length) {
      return at >= kBits ? base : (base & ~(low_bits(length) << at)) | (field & low_bits(length)) << at;
    });
  }
  if (name != "bfe") return {};
  return of<Unsigned, std::uint8_t, std::uint8_t>([](U64 a, U32 at, U32 length) {
    const U64 kept = low_bits(std::min(length, kBits - std::min(at, kBits)));
    const bool negative = std::is_signed_v<T> && length > 0 && ((a >> std::min(at + length - 1, kBits - 1)) & 1U) != 0;
    return (a >> (at % kBits) & kept) | (negative ? ~kept : 0);
  });
}

template <class T>
Arithmetic integer_arithmetic(const Opcode& opcode) {
  static constexpr U32 kBits = 8 * sizeof(T);
  const std::string& name = opcode.name;
  if (name == "mul" || name == "mad") return multiplication<T>(opcode);
  if (name == "bfind") {
    opcode.allow_only({"shiftamt"});
    return of<T>([as_shift = opcode.has("shiftamt")](T a) -> U32 {
      const U64 magnitude = std::is_signed_v<T> && to_bits(a) >> 63U != 0 ? ~to_bits(a) : to_bits(a);
      if (magnitude == 0) return ~0U;
      const U32 highest = 63 - __builtin_clzll(magnitude);
      return as_shift ? kBits - 1 - highest : highest;
    });
  }
  opcode.allow_only({});
  if (name == "add") return of<U64, U64>(std::plus<>());
  if (name == "sub") return of<U64, U64>(std::minus<>());
  if (name == "neg") return of<U64>(std::negate<>());
  if (name == "abs") return of<T>([](T a) { return to_bits(a) * (a > 0 ? 1 : -1); });
  if (name == "min") return of<T, T>([](T a, T b) { return std::min(a, b); });
  if (name == "max") return of<T, T>([](T a, T b) { return std::max(a, b); });
  // Idle lanes hold anything, so dividing by zero must not trap.
  if (name == "div") return of<T, T>([](Int128 a, Int128 b) { return static_cast<U64>(b == 0 ? -1 : a / b); });
  if (name == "rem") return of<T, T>([](Int128 a, Int128 b) { return static_cast<U64>(b == 0 ? -1 : a % b); });
  if (name == "shl") return of<U64, U32>([](U64 a, U32 by) { return by >= kBits ? 0 : a << by; });
  if (name == "shr")
    return of<T, U32>([](T a, U32 by) { return std::is_signed_v<T> || by < kBits ? a >> std::min(by, kBits - 1) : 0; });
  if (name == "cas") return of<T, T, T>([](T old, T expected, T value) { return old == expected ? value : old; });
  if (name == "inc") return of<U32, U32>([](U32 old, U32 limit) { return old >= limit ? 0 : old + 1; });
  if (name == "dec") return of<U32, U32>([](U32 old, U32 limit) { return old == 0 || old > limit ? limit : old - 1; });
  return bit_field<T>(opcode);
}

/// Instructions that exist only for 32 bits.
Arithmetic word_arithmetic(const Opcode& opcode) {
  const bool clamps = opcode.has("clamp");
  const auto amount = [=](U32 bits) { return clamps ? std::min(bits, 32U) : bits % 32; };
  if (opcode.name == "bmsk")
    return of<U32, U32>([=](U32 at, U32 length) { return low_bits(amount(length)) << amount(at); });
  if (opcode.name == "shf") {
    return of<U32, U32, U32>([=, left = opcode.has("l")](U64 low, U64 high, U32 by) {
      return left ? (high << 32U | low) << amount(by) >> 32U : (high << 32U | low) >> amount(by);
    });
  }
  opcode.allow_only({});
  return of<U32, U32, U32>([](U64 low, U64 high, U32 picks) {  // prmt
    U32 result = 0;
    for (U32 byte = 0; byte < 4; ++byte, picks >>= 4U) {
      const U32 value = (high << 32U | low) >> (8 * (picks & 7U)) & 0xFFU;
      result |= ((picks & 8U) != 0 ? (value >> 7U) * 0xFFU : value) << (8 * byte);
    }
    return result;
  });
}

template <class T>
Arithmetic float_arithmetic(const Opcode& opcode) {
  opcode.allow_only({"rn", "rz", "rm", "rp", "ftz", "sat", "approx", "full"});
  const std::string& name = opcode.name;
  if (name == "add") return of<T, T>(std::plus<>());
  if (name == "sub") return of<T, T>(std::minus<>());
  if (name == "mul") return of<T, T>(std::multiplies<>());
  if (name == "div") return of<T, T>(std::divides<>());
  if (name == "neg") return of<T>(std::negate<>());
  if (name == "fma" || name == "mad") return of<T, T, T>([](T a, T b, T c) { return std::fma(a, b, c); });
  if (name == "abs") return of<T>([](T a) { return std::abs(a); });
  if (name == "min")
    return of<T, T>([](T a, T b) { return std::isnan(b) || a < b || (a == b && std::signbit(a)) ? a : b; });
  if (name == "max")
    return of<T, T>([](T a, T b) { return std::isnan(b) || a > b || (a == b && std::signbit(b)) ? a : b; });
  if (name == "copysign") return of<T, T>([](T sign, T a) { return std::copysign(a, sign); });
  if (name == "rcp") return of<T>([](T a) { return 1 / a; });
  if (name == "sqrt") return of<T>([](T a) { return std::sqrt(a); });
  if (name == "rsqrt") return of<T>([](T a) { return 1 / std::sqrt(a); });
  if (name == "ex2") return of<T>([](T a) { return std::exp2(a); });
  if (name == "lg2") return of<T>([](T a) { return std::log2(a); });
  if (name == "sin") return of<T>([](T a) { return std::sin(a); });
  if (name == "cos") return of<T>([](T a) { return std::cos(a); });
  return {};
}

template <class T>
Arithmetic comparison(const Opcode& opcode) {
  // Which of less, equal, greater and unordered make each comparison true.
  static const std::map<std::string, int> kOutcomes{
      {"lt", 1}, {"lo", 1},  {"eq", 2},  {"le", 3},  {"ls", 3},   {"gt", 4},   {"hi", 4},   {"ne", 5},   {"ge", 6},
      {"hs", 6}, {"num", 7}, {"nan", 8}, {"ltu", 9}, {"equ", 10}, {"leu", 11}, {"gtu", 12}, {"neu", 13}, {"geu", 14}};
  const auto found = kOutcomes.find(opcode.modifiers.at(0));
  if (found == kOutcomes.end()) return {};
  opcode.allow_only({found->first});
  return of<T, T>([wanted = found->second](T a, T b) {
    const int ordered = int{a < b} | int{a == b} << 1 | int{a > b} << 2;
    return ((ordered == 0 ? 8 : ordered) & wanted) != 0;
  });
}

float from_half(U32 bits) {
  const int exponent = static_cast<int>(bits >> 10U & 31U);
  const auto fraction = static_cast<float>(bits & 1023U);
  float value = std::ldexp(exponent == 0 ? 2 * fraction : 1024 + fraction, exponent - 25);
  if (exponent == 31) value = fraction == 0 ? INFINITY : NAN;
  return (bits & 0x8000U) != 0 ? -value : value;
}

U32 to_half(float value) {
  if (std::isnan(value)) return 0x7FFF;
  const float size = std::min(std::abs(value), 65536.0F);
  const int exponent = size < 0x1p-14F ? -14 : std::ilogb(size);
  // Rounding up to the next power of two carries into the exponent, and from the largest one into infinity.
  const auto bits =
      static_cast<U32>(1024 * (exponent + 14) + static_cast<int>(std::nearbyint(std::ldexp(size, 10 - exponent))));
  return bits | (std::signbit(value) ? 0x8000U : 0);
}

template <class To, class From>
Arithmetic conversion(const Opcode& opcode) {
  const bool to_whole = opcode.has("rni") || opcode.has("rzi") || opcode.has("rmi") || opcode.has("rpi");
  if constexpr (std::is_integral_v<To> && std::is_integral_v<From>) opcode.allow_only({});
  return of<From>([=](From value) {
    if constexpr (std::is_floating_point_v<From>) {
      if (to_whole) value = std::nearbyint(value);
      if constexpr (std::is_integral_v<To>) {
        using Limits = std::numeric_limits<To>;
        if (std::isnan(value))
          return sizeof(To) == 8 || sizeof(From) == 8 ? static_cast<To>(U64{1} << (8 * sizeof(To) - 1)) : To{0};
        if (value >= static_cast<From>(Limits::max())) return Limits::max();
        if (value <= static_cast<From>(Limits::min())) return Limits::min();
      }
    }
    static_cast<void>(to_whole);
    return static_cast<To>(value);
  });
}

Arithmetic any_conversion(const Opcode& opcode) {
  const std::string text = opcode.text();
  if (text == "cvt.f32.f16") return of<U32>(from_half);
  if (text == "cvt.rn.f16.f32") return of<float>(to_half);
  if (text == "cvt.rn.f16x2.f32")
    return of<float, float>([](float high, float low) { return to_half(high) << 16U | to_half(low); });
  opcode.allow_only({"rn", "rz", "rm", "rp", "rni", "rzi", "rmi", "rpi", "ftz", "sat"});
  return with_type(opcode.types[0], [&](auto to) {
    return with_type(opcode.types.at(1), [&](auto from) { return conversion<decltype(to), decltype(from)>(opcode); });
  });
}

Arithmetic plain_arithmetic(const Opcode& opcode) {
  const std::string& name = opcode.name;
  if (opcode.types.empty()) return {};
  if (name == "mov") return of<U64>([](U64 a) { return a; });
  if (name == "exch") return of<U64, U64>([](U64, U64 value) { return value; });
  if (name == "and") return of<U64, U64>(std::bit_and<>());
  if (name == "or") return of<U64, U64>(std::bit_or<>());
  if (name == "xor") return of<U64, U64>(std::bit_xor<>());
  if (name == "not") return of<U64>(std::bit_not<>());
  if (name == "bmsk" || name == "shf" || name == "prmt") return word_arithmetic(opcode);
  if (name == "cvt") return any_conversion(opcode);
  return with_type(opcode.types[0], [&](auto value) {
    using T = decltype(value);
    if (name == "setp") return comparison<T>(opcode);
    if constexpr (std::is_integral_v<T>) {
      return integer_arithmetic<T>(opcode);
    } else {
      return float_arithmetic<T>(opcode);
    }
  });
}

Arithmetic with_rounding(const Arithmetic& plain, int direction) {
  return [=](Row& result, const Operands& operands) {
    std::fesetround(direction);
    plain(result, operands);
    std::fesetround(FE_TONEAREST);
  };
}

template <class Function>
Arithmetic then(const Arithmetic& first, Function finish) {
  return [first, second = of<float>(finish)](Row& result, const Operands& operands) {
    first(result, operands);
    second(result, {&result});
  };
}

float flushed(float value) { return std::fpclassify(value) == FP_SUBNORMAL ? std::copysign(0.0F, value) : value; }

Arithmetic with_flushed_operands(const Arithmetic& plain) {
  return [plain, flush = of<float>(flushed)](Row& result, const Operands& operands) {
    std::array<Row, 3> rows;
    for (std::size_t i = 0; i < rows.size(); ++i) flush(rows[i], {operands[i]});
    plain(result, {rows.data(), &rows[1], &rows[2]});
  };
}

}  // namespace

Arithmetic arithmetic_for(const Opcode& opcode) {
  Arithmetic arithmetic = plain_arithmetic(opcode);
  const bool gives_float = arithmetic && opcode.types.front() == "f32";
  if (!arithmetic || (opcode.has("sat") && !gives_float)) throw Fault("unknown PTX instruction " + opcode.text());
  for (const auto& [modifier, direction] : {std::pair("rz", FE_TOWARDZERO), {"rm", FE_DOWNWARD}, {"rp", FE_UPWARD}}) {
    if (opcode.has(modifier) || opcode.has(modifier + std::string("i")))
      arithmetic = with_rounding(arithmetic, direction);
  }
  if (opcode.has("ftz") && opcode.types.back() == "f32") arithmetic = with_flushed_operands(arithmetic);
  if (opcode.has("ftz") && gives_float) arithmetic = then(arithmetic, flushed);
  if (opcode.has("sat")) arithmetic = then(arithmetic, [](float a) { return a > 0 ? std::min(a, 1.0F) : 0.0F; });
  return arithmetic;
}

}  // namespace cairn::emulator
