#include <fast_float/fast_float.h>
#include <fmt/core.h>
#include <sys/mman.h>

#include <algorithm>
#include <cmath>

#include "base/threads.hpp"
#include "formats/matrices/readers.hpp"
#include "formats/output_file.hpp"
#include "formats/text.hpp"

namespace parakutta {
namespace {

enum class Symmetry { general, symmetric, skew };

/// What the banner and the size line say.
struct Header {
  bool is_vector = false;
  bool is_array = false;
  bool is_pattern = false;
  Symmetry symmetry = Symmetry::general;
  Index rows = 0;
  Index columns = 0;
  Index entries = 0;      ///< As listed in the file, so one triangle of a symmetric matrix.
  Index size_line = 0;    ///< The number of the line that gives the sizes.
  std::string_view body;  ///< The text after that line.

  [[nodiscard]] int indices_on_a_line() const { return is_array ? 0 : is_vector ? 1 : 2; }
  /// The claim is believed only as far as the file is long enough to hold the entries.
  [[nodiscard]] Index most_listed() const { return std::min(entries, std::ssize(body) / 2); }
  [[nodiscard]] Index most_mirrored() const { return (symmetry == Symmetry::general ? 1 : 2) * most_listed(); }
};

constexpr std::string_view example_banner = "%%MatrixMarket matrix coordinate real general";

void require_one_of(std::string_view what, std::string_view word, std::initializer_list<std::string_view> known) {
  if (std::ranges::find(known, word) != known.end()) return;
  throw InputError(
      fmt::format("the banner's {} is {}, but must be {}", what, in_quotes(word), join_words(known, "or")));
}

void parse_banner(std::string_view line, Header& header) {
  const std::string banner = lower_case(line.substr(0, 200));
  const std::size_t percents = std::min(banner.find_first_not_of('%'), banner.size());
  const auto words = split_words(std::string_view(banner).substr(percents));
  if (percents == 0 || words.empty() || words[0] != "matrixmarket") {
    throw InputError(
        fmt::format("is not a Matrix Market file: it starts with {}\n  the first line must be like {}\n"
                    "  files of MATLAB, NumPy, SciPy and Abaqus are read too, but it is none of those either",
                    in_quotes(line), example_banner));
  }
  if (words.size() != 5) {
    throw InputError(
        fmt::format("the banner has {} words, but must have 5\n  it must be like {}", words.size(), example_banner));
  }
  if (words[3] == "complex") refuse_complex_values();
  require_one_of("object", words[1], {"matrix", "vector"});
  require_one_of("format", words[2], {"coordinate", "array"});
  require_one_of("field", words[3], {"real", "double", "integer", "unsigned-integer", "pattern"});
  require_one_of("symmetry", words[4], {"general", "symmetric", "skew-symmetric", "hermitian"});
  header.is_vector = words[1] == "vector";
  header.is_array = words[2] == "array";
  header.is_pattern = words[3] == "pattern";
  if (words[4] != "general") header.symmetry = words[4] == "skew-symmetric" ? Symmetry::skew : Symmetry::symmetric;
  if (header.is_array && header.is_pattern) throw InputError("an array lists values, so it cannot be a pattern");
}

Index parse_count(std::string_view word, std::string_view what, Index most) {
  const double count = parse_number(word).value_or(-1);
  if (!(count >= 0 && count <= static_cast<double>(most) && count == std::floor(count))) {
    throw InputError(fmt::format("the header claims {} {}, but that must be a whole number between 0 and {}",
                                 in_quotes(word), what, most));
  }
  return static_cast<Index>(count);
}

void parse_sizes(std::string_view line, Header& header) {
  const auto words = split_words(line.substr(0, line.find('%')));
  const std::size_t dimensions = header.is_vector ? 1 : 2;
  if (words.size() != dimensions + (header.is_array ? 0 : 1)) {
    throw InputError(fmt::format("the size line is {}, but must give the counts of rows{}{}", in_quotes(line),
                                 header.is_vector ? "" : ", of columns", header.is_array ? "" : ", and of entries"));
  }
  constexpr Index most = INT32_MAX;
  header.rows = parse_count(words[0], "rows", most);
  header.columns = header.is_vector ? 1 : parse_count(words[1], "columns", most);
  if (header.symmetry != Symmetry::general && header.rows != header.columns) {
    throw InputError(
        fmt::format("the matrix is {} × {}, but one with a symmetry must be square\n"
                    "  write general in the banner",
                    header.rows, header.columns));
  }
  if (!header.is_array) {
    header.entries = parse_count(words.back(), "entries", Index{1} << 53);
  } else if (header.symmetry == Symmetry::general) {
    header.entries = header.rows * header.columns;
  } else {
    header.entries = header.rows * (header.rows + (header.symmetry == Symmetry::skew ? -1 : 1)) / 2;
  }
}

Header parse_header(std::string_view text, Index memory) {
  Header header;
  header.body = text;
  const auto next_line = [&](bool skips_comments, const char* otherwise) {
    while (!header.body.empty()) {
      const std::string_view line = trim(take_line(header.body));
      ++header.size_line;
      if (!line.empty() && !(skips_comments && line.starts_with('%'))) return line;
    }
    throw InputError(otherwise);
  };
  try {
    parse_banner(next_line(false, "is empty, but must be a Matrix Market file"), header);
    parse_sizes(next_line(true, "is truncated: it ends before the line that gives the sizes"), header);
    require_room(static_cast<double>(header.rows), static_cast<double>(header.columns),
                 static_cast<double>(header.most_mirrored()), memory);
  } catch (const InputError& error) {
    throw LineError(std::max<Index>(header.size_line, 1), error.what());
  }
  return header;
}

/// Whole lines of the body, which one thread parses. No two share a cache line.
struct alignas(128) Piece {
  std::string_view text;
  std::vector<Triplet> entries;
  const char* bad_line = nullptr;
  std::string complaint;
};

/// Touching ordinary pages for the first time would take a good share of the time.
void reserve_on_huge_pages(std::vector<Triplet>& entries, Index count) {
  entries.reserve(count);
#ifdef MADV_HUGEPAGE
  constexpr Index huge_page = Index{2} << 20;
  const Index first = round_up(reinterpret_cast<Index>(entries.data()), huge_page);
  const Index bytes = reinterpret_cast<Index>(entries.data() + count) - first;
  if (bytes >= huge_page) madvise(reinterpret_cast<void*>(first), bytes / huge_page * huge_page, MADV_HUGEPAGE);
#endif
}

void skip_blanks(const char*& at) {
  while (*at == ' ' || *at == '\t' || *at == '\r') ++at;
}

bool take_index(const char*& at, Index size, std::int32_t& index) {
  skip_blanks(at);
  const char* const first = at;
  std::uint64_t value = 0;
  for (; *at >= '0' && *at <= '9'; ++at) value = 10 * value + (*at - '0');
  index = static_cast<std::int32_t>(value - 1);
  return at - first <= 10 && value - 1 < static_cast<std::uint64_t>(size) && (*at <= ' ');
}

/// The fast path, for a correct entry in the usual spelling. Returns the next line, or null to leave this one to
/// `parse_any_line`. The text must end with "\n", which stops every scan.
const char* parse_usual_line(const char* at, const char* end, const Header& header, Triplet& entry) {
  const int indices = header.indices_on_a_line();
  if (indices > 0 && !take_index(at, header.rows, entry.row)) return nullptr;
  if (indices > 1 && !take_index(at, header.columns, entry.column)) return nullptr;
  if (!header.is_pattern) {
    skip_blanks(at);
    // Signs come in no order that a processor could predict, so they are read without a branch.
    const int is_negative = *at == '-' ? 1 : 0;
    at += is_negative;
    const auto [next, error] = fast_float::from_chars(at, end, entry.value);
    if (error != std::errc() || *at == '-' || !std::isfinite(entry.value)) return nullptr;
    entry.value = std::copysign(entry.value, -is_negative);
    at = next;
  }
  skip_blanks(at);
  return *at == '\n' ? at + 1 : nullptr;
}

std::int32_t parse_index(std::string_view word, std::string_view what, Index size) {
  const double index = parse_number(word).value_or(0.5);
  if (index != std::floor(index)) {
    throw InputError(fmt::format("the {} index is {}, but must be a whole number", what, in_quotes(word)));
  }
  if (index < 1 || index > static_cast<double>(size)) {
    throw InputError(fmt::format("the {} index {} is out of range: the matrix has {}, counted from 1", what, index,
                                 counted(size, what)));
  }
  return static_cast<std::int32_t>(index) - 1;
}

/// In Fortran's fixed columns a minus sign may fill the gap between an index and its value, as in "12-0.5E+00".
void split_index_from_value(std::vector<std::string_view>& words) {
  const std::string_view last = words.back();
  const std::size_t sign = last.find_first_not_of("0123456789");
  if (sign == 0 || last.find('.') == std::string_view::npos || last[sign] != '-') return;
  words.back() = last.substr(0, sign);
  words.push_back(last.substr(sign));
}

/// Returns whether the line holds an entry rather than nothing or a comment. Throws InputError without the place.
bool parse_any_line(std::string_view line, const Header& header, Triplet& entry) {
  auto words = split_words(line.substr(0, line.find_first_of("%\x1a")));
  if (words.empty()) return false;
  const int indices = header.indices_on_a_line();
  if (!header.is_pattern && std::ssize(words) == indices) split_index_from_value(words);
  if (std::ssize(words) != indices + (header.is_pattern ? 0 : 1)) {
    throw InputError(fmt::format("the entry is {}, but must be {}{}{}\n  is the file truncated, or its banner wrong?",
                                 in_quotes(trim(line)), indices > 0 ? "a row" : "one value on a line",
                                 indices > 1 ? ", a column" : "",
                                 indices > 0 && !header.is_pattern ? ", a value" : ""));
  }
  if (indices > 0) entry.row = parse_index(words[0], "row", header.rows);
  if (indices > 1) entry.column = parse_index(words[1], "column", header.columns);
  if (!header.is_pattern) entry.value = parse_value(words.back());
  return true;
}

void parse_piece(Piece& piece, const Header& header) {
  const char* const end = piece.text.data() + piece.text.size();
  const char* const after_last_newline = piece.text.data() + (piece.text.rfind('\n') + 1);
  for (const char* at = piece.text.data(); at != end;) {
    Triplet& entry = piece.entries.emplace_back(Triplet{0, 0, 1});
    if (const char* next = at < after_last_newline ? parse_usual_line(at, end, header, entry) : nullptr) {
      at = next;
      continue;
    }
    std::string_view rest(at, end);
    try {
      if (!parse_any_line(take_line(rest), header, entry)) piece.entries.pop_back();
    } catch (const InputError& error) {
      piece.bad_line = at;
      piece.complaint = error.what();
      return;
    }
    at = rest.data();
  }
}

/// The entries as the file lists them. Those of an array have no places yet.
std::vector<Triplet> parse_body(const Header& header, int threads) {
  const Index bytes = std::ssize(header.body);
  std::vector<Piece> pieces(std::clamp<Index>(bytes >> 16, 1, threads));
  std::string_view rest = header.body;
  for (Index i = 0; i < std::ssize(pieces); ++i) {
    const std::size_t newline = rest.find('\n', rest.size() / (pieces.size() - i));
    pieces[i].text = rest.substr(0, newline == std::string_view::npos ? newline : newline + 1);
    rest.remove_prefix(pieces[i].text.size());
  }
  parallel_for(threads, std::ssize(pieces), [&](Index i, int) {
    // The first piece will take in the others, and the mirror images.
    const Index share = header.most_listed() * 5 / (4 * std::ssize(pieces));
    reserve_on_huge_pages(pieces[i].entries, (i == 0 ? header.most_mirrored() : share) + 2);
    parse_piece(pieces[i], header);
  });
  Index count = 0;
  for (const Piece& piece : pieces) {
    count += std::ssize(piece.entries);
    if (piece.bad_line == nullptr) continue;
    throw LineError(header.size_line + 1 + std::count(header.body.data(), piece.bad_line, '\n'), piece.complaint);
  }
  if (count != header.entries) {
    throw LineError(
        header.size_line,
        fmt::format("the header claims {}, but the file has {}\n  {}", counted(header.entries, "entry"), count,
                    count < header.entries ? "it is truncated, or the count is wrong"
                                           : "correct the count, or the symmetry in the banner"));
  }
  std::vector<Triplet> entries = std::move(pieces[0].entries);
  for (const Piece& piece : std::span(pieces).subspan(1)) {
    entries.insert(entries.end(), piece.entries.begin(), piece.entries.end());
  }
  return entries;
}

/// An array runs down each column in turn: all of it, or from the diagonal, or for a skew matrix from below it.
void place_array(std::vector<Triplet>& entries, const Header& header) {
  auto entry = entries.begin();
  for (std::int32_t j = 0; entry != entries.end(); ++j) {
    const Index first = header.symmetry == Symmetry::general ? 0 : header.symmetry == Symmetry::skew ? j + 1 : j;
    for (Index i = first; i < header.rows; ++i, ++entry) *entry = {static_cast<std::int32_t>(i), j, entry->value};
  }
  std::erase_if(entries, [](const Triplet& triplet) { return triplet.value == 0; });
}

/// A full matrix under a symmetric banner would silently be doubled off the diagonal.
void refuse_both_triangles(const std::vector<Triplet>& entries) {
  const auto entry = find_mirrored_pair(entries);
  if (!entry) return;
  throw InputError(
      fmt::format("lists both ({0}, {1}) and ({1}, {0}), but its banner claims a symmetry\n"
                  "  list one triangle, or write general in the banner",
                  entry->row + 1, entry->column + 1));
}

void list_column(std::span<const double> column, const auto& take_line) {
  take_line(fmt::format("%%MatrixMarket matrix array real general\n{} 1\n", column.size()));
  std::string line;
  for (const double value : column) {
    line.clear();
    append_number(line, value);
    take_line(line += '\n');
  }
}

}  // namespace

StoredMatrix read_market(const MatrixSource& source) {
  const Header header = parse_header(source.bytes, source.memory);
  std::vector<Triplet> entries = parse_body(header, source.threads);
  if (header.is_array) place_array(entries, header);
  if (header.symmetry != Symmetry::general) {
    refuse_both_triangles(entries);
    mirror(entries, {0, std::ssize(entries)}, header.symmetry == Symmetry::skew ? -1 : 1);
  }
  return {from_finite_triplets(header.rows, header.columns, entries)};
}

std::string matrix_market_text(std::span<const double> column) {
  std::string text;
  list_column(column, [&](std::string_view line) { text += line; });
  return text;
}

void write_matrix_market(const std::filesystem::path& file, std::span<const double> column) {
  OutputFile output(file);
  list_column(column, [&](std::string_view line) { output.write(line); });
  output.finish();
}

}  // namespace parakutta
