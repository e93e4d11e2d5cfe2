#include "formats/text.hpp"

#include <fast_float/fast_float.h>
#include <fmt/compile.h>

#include <algorithm>
#include <array>
#include <charconv>
#include <cmath>

#include "base/lists.hpp"
#include "formats/encoding.hpp"
#include "parakutta/errors.hpp"

namespace parakutta {
namespace {

using namespace std::string_view_literals;

constexpr char32_t replacement = 0xFFFD;

bool is_surrogate(char32_t code) { return code >= 0xD800 && code < 0xE000; }

void append_utf8(std::string& text, char32_t code) {
  if (code > 0x10FFFF || is_surrogate(code)) code = replacement;
  const int tail = code < 0x80 ? 0 : code < 0x800 ? 1 : code < 0x10000 ? 2 : 3;
  constexpr std::array<char32_t, 4> lead{0, 0xC0, 0xE0, 0xF0};
  text += static_cast<char>(lead[tail] | code >> (6 * tail));
  for (int i = tail - 1; i >= 0; --i) text += static_cast<char>(0x80 | ((code >> (6 * i)) & 0x3F));
}

/// Removes one character from the front and returns it. If the front is not UTF-8, nothing is removed.
std::optional<char32_t> take_utf8(std::string_view& text) {
  const auto lead = static_cast<unsigned char>(text.front());
  const std::size_t tail = lead < 0x80 ? 0 : lead < 0xE0 ? 1 : lead < 0xF0 ? 2 : 3;
  if ((lead & 0xC0) == 0x80 || lead > 0xF4 || text.size() <= tail) return std::nullopt;
  char32_t code = tail == 0 ? lead : lead & (0x3F >> tail);
  for (std::size_t i = 1; i <= tail; ++i) {
    if ((text[i] & 0xC0) != 0x80) return std::nullopt;
    code = code << 6 | (text[i] & 0x3F);
  }
  constexpr std::array<char32_t, 4> least{0, 0x80, 0x800, 0x10000};
  if (code < least[tail] || code > 0x10FFFF || is_surrogate(code)) return std::nullopt;
  text.remove_prefix(tail + 1);
  return code;
}

char32_t take_windows_1252(std::string_view& text) {
  constexpr std::u16string_view from_0x80 = u"€\uFFFD‚ƒ„…†‡ˆ‰Š‹Œ\uFFFDŽ\uFFFD\uFFFD‘’“”•–—˜™š›œ\uFFFDžŸ";
  const auto byte = static_cast<unsigned char>(text.front());
  text.remove_prefix(1);
  return byte >= 0x80 && byte < 0xA0 ? from_0x80[byte - 0x80] : byte;
}

char32_t take_character(std::string_view& text) {
  const auto code = take_utf8(text);
  return code ? *code : take_windows_1252(text);
}

struct WideEncoding {
  std::size_t unit = 1;
  bool big_endian = false;
};

/// Without a byte-order mark, the first two characters are taken to be ASCII.
WideEncoding wide_encoding(std::string_view bytes) {
  if (bytes.starts_with("\xFF\xFE\0\0"sv)) return {4, false};
  if (bytes.starts_with("\0\0\xFE\xFF"sv)) return {4, true};
  if (bytes.starts_with("\xFF\xFE")) return {2, false};
  if (bytes.starts_with("\xFE\xFF")) return {2, true};
  if (bytes.size() < 4) return {};
  if (bytes[0] != 0 && bytes[1] == 0 && bytes[2] != 0 && bytes[3] == 0) return {2, false};
  if (bytes[0] == 0 && bytes[1] != 0 && bytes[2] == 0 && bytes[3] != 0) return {2, true};
  return {};
}

std::string from_wide(std::string_view bytes, WideEncoding encoding) {
  const bool is_swapped = encoding.big_endian != (std::endian::native == std::endian::big);
  const auto unit_at = [&](std::size_t position) -> char32_t {
    return encoding.unit == 2 ? load_number<char16_t>(&bytes[position], is_swapped)
                              : load_number<char32_t>(&bytes[position], is_swapped);
  };
  std::string text;
  std::size_t position = 0;
  for (; position + encoding.unit <= bytes.size(); position += encoding.unit) {
    char32_t code = unit_at(position);
    if (encoding.unit == 2 && code >> 10 == 0x36 && position + 4 <= bytes.size() &&
        unit_at(position + 2) >> 10 == 0x37) {
      position += 2;
      code = 0x10000 + ((code & 0x3FF) << 10 | (unit_at(position) & 0x3FF));
    }
    append_utf8(text, code);
  }
  if (position != bytes.size()) append_utf8(text, replacement);
  return text;
}

std::size_t edit_distance(std::string_view a, std::string_view b) {
  std::vector<std::size_t> older(b.size() + 1);
  std::vector<std::size_t> old(b.size() + 1);
  std::vector<std::size_t> row = listed<std::size_t>({0, std::ssize(b) + 1});
  for (std::size_t i = 1; i <= a.size(); ++i) {
    older.swap(old);
    old.swap(row);
    row[0] = i;
    for (std::size_t j = 1; j <= b.size(); ++j) {
      row[j] = std::min({old[j] + 1, row[j - 1] + 1, old[j - 1] + (a[i - 1] == b[j - 1] ? 0 : 1)});
      const bool swapped = i > 1 && j > 1 && a[i - 1] == b[j - 2] && a[i - 2] == b[j - 1];
      if (swapped) row[j] = std::min(row[j], older[j - 2] + 1);
    }
  }
  return row.back();
}

}  // namespace

bool has_wide_characters(std::string_view bytes) { return wide_encoding(bytes).unit > 1; }

bool needs_decoding(std::string_view bytes) {
  const std::size_t line_end = bytes.find_first_of("\r\n");
  const bool bare_return =
      line_end != std::string_view::npos && bytes[line_end] == '\r' && !bytes.substr(line_end).starts_with("\r\n");
  return bare_return || bytes.starts_with("\xEF\xBB\xBF") || has_wide_characters(bytes);
}

std::string decode_text(std::string_view bytes) {
  std::string narrowed;
  if (has_wide_characters(bytes)) {
    narrowed = from_wide(bytes, wide_encoding(bytes));
    bytes = narrowed;
  }
  std::string text;
  text.reserve(bytes.size());
  const auto is_plain = [](unsigned char byte) { return byte < 0x80 && byte != '\r' && byte != 0x1A; };
  while (true) {
    const std::size_t plain = std::ranges::find_if_not(bytes, is_plain) - bytes.begin();
    text += bytes.substr(0, plain);
    bytes.remove_prefix(plain);
    if (bytes.empty()) return text;
    const char32_t code = take_character(bytes);
    const bool is_mark = code == 0xFEFF && (text.empty() || text.back() == '\n');
    const bool is_dos_end = code == 0x1A && bytes.empty();
    if (is_mark || is_dos_end || (code == '\r' && (bytes.starts_with('\n') || bytes.starts_with("\r\n")))) continue;
    append_utf8(text, code == '\r' ? '\n' : code);
  }
}

std::string printable(std::string_view text) {
  std::string result;
  while (!text.empty()) {
    const char32_t code = take_character(text);
    const bool is_control = code < 0x20 || (code >= 0x7F && code < 0xA0) || code == 0xFFFE || code == 0xFFFF;
    append_utf8(result, is_control ? ' ' : code);
  }
  return result;
}

std::string in_quotes(std::string_view text) {
  constexpr std::size_t longest = 60;
  if (text.size() <= longest) return '"' + printable(text) + '"';
  std::size_t kept = longest;
  while (kept > longest - 3 && (text[kept] & 0xC0) == 0x80) --kept;
  return '"' + printable(text.substr(0, kept)) + "...\"";
}

std::string escape_markup(std::string_view text) {
  std::string result;
  for (const char letter : printable(text)) {
    if ("<>&\"'"sv.find(letter) == std::string_view::npos) {
      result += letter;
    } else {
      result += fmt::format("&#{};", static_cast<int>(letter));
    }
  }
  return result;
}

std::optional<double> parse_number(std::string_view word) {
  if (word.starts_with('+') && !word.starts_with("+-")) word.remove_prefix(1);
  if (word.empty()) return std::nullopt;
  double value = 0;
  const char* const last = word.data() + word.size();
  const auto [end, error] = fast_float::from_chars(word.data(), last, value);
  if (error == std::errc::invalid_argument) return std::nullopt;
  if (end == last) return value;
  if (*end != 'D' && *end != 'd') return std::nullopt;
  std::string respelled(word);
  respelled[end - word.data()] = 'e';
  return parse_number(respelled);
}

std::optional<double> parse_fortran_number(std::string_view word) {
  if (const auto value = parse_number(word)) return value;
  const std::size_t end = word.find_first_not_of("0123456789.", 1);
  if (end == std::string_view::npos) return std::nullopt;
  const std::string_view mantissa = word.substr(0, end);
  std::string_view exponent = word.substr(end);
  if (exponent[0] == 'Q' || exponent[0] == 'q') {
    exponent.remove_prefix(1);
  } else if (exponent.size() != 4 || (exponent[0] != '+' && exponent[0] != '-') ||
             mantissa.find('.') == std::string_view::npos) {
    return std::nullopt;
  }
  return parse_number(std::string(mantissa).append("e").append(exponent));
}

std::optional<std::int32_t> parse_integer(std::string_view word) {
  std::int32_t value = 0;
  const auto [end, error] = std::from_chars(word.data(), word.data() + word.size(), value);
  return error == std::errc() && end == word.data() + word.size() ? std::optional(value) : std::nullopt;
}

void append_number(std::string& text, double value) {
  std::array<char, 32> digits{};
  text.append(digits.data(), fmt::format_to(digits.data(), FMT_COMPILE("{}"), value) - digits.data());
}

std::string_view take_until(std::string_view& text, std::string_view mark) {
  const std::string_view taken = text.substr(0, text.find(mark));
  text.remove_prefix(std::min(taken.size() + mark.size(), text.size()));
  return taken;
}

std::string_view take_digits(std::string_view& text) {
  const std::string_view digits = text.substr(0, text.find_first_not_of("0123456789"));
  text.remove_prefix(digits.size());
  return digits;
}

std::vector<std::string_view> split_words(std::string_view line) {
  std::vector<std::string_view> words;
  for (line = trim(line); !line.empty(); line = trim(line.substr(words.back().size()))) {
    words.emplace_back(line.begin(), std::ranges::find_if(line, is_blank));
  }
  return words;
}

std::string lower_case(std::string_view text, std::string_view dropped) {
  std::string result(text);
  for (const char letter : dropped) std::erase(result, letter);
  for (char& letter : result) {
    if (letter >= 'A' && letter <= 'Z') letter += 'a' - 'A';
  }
  return result;
}

std::string_view trim(std::string_view text) {
  while (!text.empty() && is_blank(text.front())) text.remove_prefix(1);
  while (!text.empty() && is_blank(text.back())) text.remove_suffix(1);
  return text;
}

std::string join_words(std::span<const std::string_view> words, std::string_view conjunction) {
  std::string result;
  for (std::size_t i = 0; i < words.size(); ++i) {
    if (i > 0) result += i + 1 < words.size() ? ", " : fmt::format(" {} ", conjunction);
    result += words[i];
  }
  return result;
}

std::string counted(long long count, std::string_view noun) {
  if (count == 1) return fmt::format("1 {}", noun);
  if (noun.ends_with('y')) return fmt::format("{} {}ies", count, noun.substr(0, noun.size() - 1));
  return fmt::format("{} {}s", count, noun);
}

std::optional<int> find_spelling(std::string_view word, std::span<const std::string_view> known) {
  for (int i = 0; i < std::ssize(known); ++i) {
    if (lower_case(word, " -_") == lower_case(known[i], " -_")) return i;
  }
  return std::nullopt;
}

NearestWord nearest_word(std::string_view word, std::span<const std::string_view> known) {
  const std::string typed = lower_case(word.substr(0, 64));
  NearestWord nearest;
  std::size_t least = std::string::npos;
  for (const std::string_view candidate : known) {
    const std::size_t distance = edit_distance(typed, lower_case(candidate.substr(0, 64)));
    if (distance >= least) continue;
    least = distance;
    nearest = {candidate, 2 * distance <= std::max(typed.size(), candidate.size())};
  }
  return nearest;
}

std::string did_you_mean(std::string_view word, std::span<const std::string_view> known) {
  const NearestWord nearest = nearest_word(word, known);
  return nearest.is_close ? fmt::format("did you mean {}? ", in_quotes(nearest.word)) : "";
}

void blame(std::string_view place, const std::function<void()>& action) {
  try {
    action();
  } catch (const InputError& error) {
    if (place.empty()) throw;
    throw InputError(fmt::format("{}: {}", place, error.what()));
  }
}

}  // namespace parakutta
