#include <dlfcn.h>
#include <fmt/core.h>
#include <matio.h>

#include <algorithm>
#include <bit>
#include <cstdlib>

#include "formats/encoding.hpp"
#include "formats/matrices/binary_arrays.hpp"
#include "formats/matrices/child_process.hpp"
#include "formats/matrices/readers.hpp"
#include "formats/text.hpp"

#ifndef PARAKUTTA_MATIO_FILE
#define PARAKUTTA_MATIO_FILE "libmatio.so"
#endif

/// A function of matio. The library is loaded when it is needed: through HDF5 it brings some thirty others, which
/// would slow the start of every run and enter every program that uses ours.
#define PARAKUTTA_MATIO(function) reinterpret_cast<decltype(&(function))>(matio_symbol(#function))

namespace parakutta {
namespace {

using namespace std::string_view_literals;

constexpr std::size_t mat_header_bytes = 128;

enum class MatVersion { none, five_to_seven, hdf5 };

/// The header ends with the version and with "MI", both as 16-bit numbers in the writer's byte order.
MatVersion mat_version(std::string_view bytes) {
  const std::string_view end = bytes.size() < mat_header_bytes ? "" : bytes.substr(mat_header_bytes - 4, 4);
  if (end == "\0\1IM"sv || end == "\1\0MI"sv) return MatVersion::five_to_seven;
  if (end == "\0\2IM"sv || end == "\2\0MI"sv) return MatVersion::hdf5;
  return MatVersion::none;
}

/// Whether a compressed variable is whole and matches its checksum. One whose start lacks the name is not the one that
/// is wanted, and passes without the work.
bool inflates_soundly(std::string_view packed, std::string_view name) {
  bool is_wanted = false;
  const Inflation outcome = inflate_blocks(packed, [&](std::string_view block) {
    return is_wanted = is_wanted || block.size() < 256 || block.substr(0, 256).find(name) != std::string_view::npos;
  });
  return outcome == Inflation::whole || outcome == Inflation::stopped;
}

/// matio checks neither that a variable ends within the file nor zlib's checksum, and would return wrong values.
void require_whole_variables(const MatrixSource& source) {
  constexpr double compressed = 15;
  const bool is_swapped = (source.bytes[mat_header_bytes - 1] == 'M') != (std::endian::native == std::endian::little);
  const std::string name = source.variable.substr(0, source.variable.find('.'));
  for (std::string_view rest = source.bytes.substr(mat_header_bytes); rest.size() >= 8;) {
    const Numbers tag{{NumberType::Kind::unsigned_integer, 4, is_swapped}, rest};
    const auto length = static_cast<std::size_t>(tag[1]);
    if (length > rest.size() - 8) refuse_damage("it ends within a variable");
    if (tag[0] == compressed && !inflates_soundly(rest.substr(8, length), name)) {
      refuse_damage("a compressed variable does not match its checksum");
    }
    rest.remove_prefix(8 + length);
  }
}

/// Deflate packs at most 1032 bytes into one, and a double may be stored as one byte.
ChildLimits limits_for(const MatrixSource& source) {
  constexpr Index for_the_libraries = Index{256} << 20;
  const Index bytes = std::ssize(source.bytes);
  return {for_the_libraries + std::min(source.memory / 2, 8 * 1032 * bytes), 3 + bytes / 100'000};
}

// What follows runs in a child process: matio and HDF5 keep global state, print, and crash or loop on some damaged
// files. Nothing is freed, since the process ends.

/// The first string that the child sends. The values follow by columns, and for a sparse matrix then the starts of the
/// columns and the rows, of 32 bits each.
struct ValueLayout {
  double rows = 0;
  double columns = 0;
  NumberType::Kind kind = NumberType::Kind::floating;
  int bytes = 8;
};

/// matio 1.5.23 reads a variable's class into a string type that must end with a zero. If the file's string is padded
/// instead, as h5py writes it, HDF5 cuts "double" to "doubl". So HDF5's default string type is made a padded one.
void accept_padded_strings(void* library) {
  using Id = std::int64_t;              // hid_t
  constexpr int padded_with_zeros = 1;  // H5T_STR_NULLPAD
  const auto open = reinterpret_cast<int (*)()>(dlsym(library, "H5open"));
  const auto copy = reinterpret_cast<Id (*)(Id)>(dlsym(library, "H5Tcopy"));
  const auto set_padding = reinterpret_cast<int (*)(Id, int)>(dlsym(library, "H5Tset_strpad"));
  auto* const default_type = static_cast<Id*>(dlsym(library, "H5T_C_S1_g"));
  if (open == nullptr || copy == nullptr || set_padding == nullptr || default_type == nullptr || open() < 0) return;
  const Id padded = copy(*default_type);
  if (padded >= 0 && set_padding(padded, padded_with_zeros) >= 0) *default_type = padded;
}

void* load_matio() {
  const std::string name = std::filesystem::path(PARAKUTTA_MATIO_FILE).filename();
  std::string cause;
  for (const char* const file : {PARAKUTTA_MATIO_FILE, name.c_str()}) {
    void* const library = dlopen(file, RTLD_LAZY);
    if (library == nullptr && cause.empty()) cause = dlerror();
    if (library == nullptr) continue;
    accept_padded_strings(library);
    return library;
  }
  throw InputError(fmt::format("is a MATLAB file, but matio cannot be loaded: {}\n  install matio", cause));
}

void* matio_symbol(const char* name) {
  static void* const library = load_matio();
  if (void* const symbol = dlsym(library, name)) return symbol;
  throw InputError(fmt::format("is a MATLAB file, but the installed matio lacks {}\n  install a newer one", name));
}

/// matio reports most faults only to its log, and goes on.
std::string& logged_fault() {
  static std::string fault;
  return fault;
}

void note_fault(int level, const char* message) {
  if (level <= MATIO_LOG_LEVEL_WARNING && logged_fault().empty()) logged_fault() = message;
}

void require_no_fault(bool succeeded) {
  if (succeeded && logged_fault().empty()) return;
  const std::string& fault = logged_fault();
  refuse_damage(fault.empty()               ? "matio cannot read it"
                : fault.starts_with("HDF5") ? "HDF5 cannot read it"
                                            : "matio says " + in_quotes(fault));
}

std::vector<std::string> variable_names(mat_t* file) {
  std::size_t count = 0;
  char* const* const names = PARAKUTTA_MATIO(Mat_GetDir)(file, &count);
  std::vector<std::string> result;
  for (std::size_t i = 0; names != nullptr && i < count; ++i) {
    if (names[i] != nullptr && names[i][0] != '\0') result.emplace_back(names[i]);
  }
  return result;
}

/// As "model.A" for each field of the struct `path`.
std::vector<std::string> field_paths(matvar_t* structure, const std::string& path) {
  char* const* const names = PARAKUTTA_MATIO(Mat_VarGetStructFieldnames)(structure);
  std::vector<std::string> result;
  for (unsigned i = 0; i < PARAKUTTA_MATIO(Mat_VarGetNumberOfFields)(structure); ++i) {
    result.push_back(fmt::format("{}.{}", path, names[i]));
  }
  return result;
}

bool is_one_struct(const matvar_t& variable) {
  return variable.class_type == MAT_C_STRUCT && variable.rank == 2 && variable.dims[0] == 1 && variable.dims[1] == 1;
}

void require_real_matrix(const matvar_t& variable, const MatrixSource& source) {
  const auto refuse = [](std::string_view what, std::string_view cure) {
    throw InputError(fmt::format("is {}, but must be a matrix of numbers\n  {}", what, cure));
  };
  const matio_classes kind = variable.class_type;
  if (kind == MAT_C_CHAR) refuse("text", "name another variable");
  if (kind == MAT_C_CELL) refuse("a cell array", "save the cell that is meant as a variable of its own");
  if (kind == MAT_C_STRUCT) refuse("an array of structs", "save the one that is meant as a variable of its own");
  if (kind < MAT_C_SPARSE || kind > MAT_C_UINT64) {
    refuse("an object", "save its matrices as variables of their own, as after [A, B, C, D, E] = dssdata(sys)");
  }
  if (variable.isComplex != 0) refuse_complex_values();
  // Octave labels a sparse logical matrix as a dense one, and matio then takes its row indices for the values.
  if (variable.isLogical != 0 && kind != MAT_C_SPARSE &&
      source.bytes.substr(0, 116).find("Octave") != std::string::npos) {
    throw InputError("is logical, which Octave does not always write as MATLAB does\n  save it as double(A)");
  }
  require_no_fault(variable.rank >= 2);
  for (int i = 2; i < variable.rank; ++i) {
    if (variable.dims[i] != 1) refuse(fmt::format("an array with {} indices", variable.rank), "save one slice of it");
  }
  require_room(static_cast<double>(variable.dims[0]), static_cast<double>(variable.dims[1]), 0, source.memory);
  const double values = static_cast<double>(variable.dims[0]) * static_cast<double>(variable.dims[1]);
  if (kind != MAT_C_SPARSE && 2 * sizeof(double) * values > static_cast<double>(source.memory)) {
    throw InputError(
        fmt::format("is a dense {} × {} matrix, which is too much for the memory that is free\n"
                    "  save it as a sparse one",
                    variable.dims[0], variable.dims[1]));
  }
}

NumberType::Kind number_kind_of(matio_types type) {
  if (type == MAT_T_DOUBLE || type == MAT_T_SINGLE) return NumberType::Kind::floating;
  if (type == MAT_T_INT8 || type == MAT_T_INT16 || type == MAT_T_INT32 || type == MAT_T_INT64) {
    return NumberType::Kind::signed_integer;
  }
  require_no_fault(type == MAT_T_UINT8 || type == MAT_T_UINT16 || type == MAT_T_UINT32 || type == MAT_T_UINT64);
  return NumberType::Kind::unsigned_integer;
}

void send_values(mat_t* file, matvar_t& variable, const SendToParent& send) {
  const auto send_array = [&](const void* data, std::size_t count, std::size_t bytes_each) {
    send({static_cast<const char*>(data), data == nullptr ? 0 : count * bytes_each});
  };
  ValueLayout layout{static_cast<double>(variable.dims[0]), static_cast<double>(variable.dims[1])};
  const bool is_empty = layout.rows * layout.columns == 0;
  if (!is_empty)
    require_no_fault(PARAKUTTA_MATIO(Mat_VarReadDataAll)(file, &variable) == 0 && variable.data != nullptr);
  const auto* const sparse =
      variable.class_type == MAT_C_SPARSE && !is_empty ? static_cast<const mat_sparse_t*>(variable.data) : nullptr;
  if (sparse != nullptr ? sparse->ndata > 0 : !is_empty) {
    layout.kind = number_kind_of(variable.data_type);
    layout.bytes = static_cast<int>(PARAKUTTA_MATIO(Mat_SizeOf)(variable.data_type));
  }
  send_array(&layout, 1, sizeof layout);
  if (sparse == nullptr) return send_array(variable.data, is_empty ? 0 : variable.nbytes, 1);
  send_array(sparse->data, sparse->ndata, layout.bytes);
  send_array(sparse->jc, sparse->njc, sizeof *sparse->jc);
  send_array(sparse->ir, sparse->nir, sizeof *sparse->ir);
}

void find_and_send(const MatrixSource& source, const SendToParent& send) {
  setenv("HDF5_USE_FILE_LOCKING", "FALSE", 0);  // Many file systems of clusters have no locks.
  PARAKUTTA_MATIO(Mat_LogInitFunc)("parakutta", [](int level, auto* message) { note_fault(level, message); });
  mat_t* const file = PARAKUTTA_MATIO(Mat_Open)(source.name.c_str(), MAT_ACC_RDONLY);
  require_no_fault(file != nullptr);
  std::string wanted = source.variable;
  if (wanted.empty()) {
    const std::vector<std::string> names = variable_names(file);
    require_no_fault(true);
    if (names.size() != 1) refuse_variable(source, names);
    wanted = names.front();
  }
  std::string path = wanted.substr(0, wanted.find('.'));
  matvar_t* variable = PARAKUTTA_MATIO(Mat_VarReadInfo)(file, path.c_str());
  if (variable == nullptr) {
    logged_fault().clear();
    const std::vector<std::string> names = variable_names(file);
    require_no_fault(std::ranges::find(names, path) == names.end());
    refuse_variable(source, names);
  }
  logged_fault().clear();  // It may be about other variables, of kinds that matio does not know.
  while (is_one_struct(*variable)) {
    const std::string longer = wanted.substr(0, wanted.find('.', path.size() + 1));
    const char* const field = longer == path ? "" : &longer[path.size() + 1];
    matvar_t* const inner = PARAKUTTA_MATIO(Mat_VarGetStructFieldByName)(variable, field, 0);
    if (inner == nullptr) refuse_variable(source, field_paths(variable, path));
    variable = inner;
    path = longer;
  }
  blame(printable(path), [&] {
    require_real_matrix(*variable, source);
    if (path != wanted) throw InputError("is a matrix, so it has no fields\n  end the name there");
    send_values(file, *variable, send);
  });
}

/// In the parent. The child may have gone astray, so its reply is trusted no more than the file.
SparseMatrix matrix_of_reply(const std::vector<std::string>& parts, Index memory) {
  ValueLayout layout;
  parts[0].copy(reinterpret_cast<char*>(&layout), sizeof layout);
  const Numbers values{{layout.kind, layout.bytes}, parts[1]};
  if (!values.type.is_known()) refuse_damage("its values are of no known type");
  const ClaimedSize size{layout.rows, layout.columns, memory};
  if (parts.size() < 4) return from_dense(size, StorageOrder::by_columns, values);
  const NumberType index{NumberType::Kind::unsigned_integer, 4};
  return from_compressed(size, StorageOrder::by_columns, {index, parts[2]}, {index, parts[3]}, values);
}

}  // namespace

bool is_matlab(std::string_view bytes) {
  return mat_version(bytes) != MatVersion::none || bytes.starts_with("MATLAB ");
}

StoredMatrix read_matlab(const MatrixSource& source) {
  const MatVersion version = mat_version(source.bytes);
  if (version == MatVersion::none) refuse_damage("its header is not whole");
  if (version == MatVersion::five_to_seven) require_whole_variables(source);
  const auto parts = run_in_child(limits_for(source), [&](const SendToParent& send) { find_and_send(source, send); });
  if (!parts || parts->size() < 2)
    refuse_damage("matio failed on it, or took more time or memory than a sound file needs");
  StoredMatrix stored;
  blame(printable(source.variable), [&] { stored.matrix = matrix_of_reply(*parts, source.memory); });
  return stored;
}

}  // namespace parakutta
