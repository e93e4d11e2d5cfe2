#include "formats/meshes/vtk.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <bit>
#include <numeric>

#include "base/lists.hpp"
#include "formats/encoding.hpp"
#include "formats/input_file.hpp"
#include "formats/output_file.hpp"
#include "formats/text.hpp"
#include "mesh/entity.hpp"
#include "mesh/parts/part.hpp"
#include "mesh/submesh.hpp"

namespace parakutta {
namespace {

namespace fs = std::filesystem;

/// VTK's number for a cell, and for each of its nodes ours.
struct VtkCell {
  std::uint8_t type = 0;
  std::vector<int> nodes;
};

VtkCell vtk_cell(const ElementBlock& block) {
  // VTK 9.7 turned its plain wedges, types 13 and 32, inside out. The Lagrange wedge, 73, is the same in all versions.
  constexpr std::array<std::array<std::uint8_t, 2>, all_shapes.size()> types{
      {{1, 1}, {3, 21}, {5, 22}, {9, 28}, {10, 24}, {12, 29}, {73, 73}, {14, 27}}};
  VtkCell cell{types[static_cast<int>(block.shape)][block.degree - 1], std::vector<int>(block.element_size())};
  std::iota(cell.nodes.begin(), cell.nodes.end(), 0);
  if (block.degree == 2 && block.shape == Shape::tetrahedron) std::swap(cell.nodes[8], cell.nodes[9]);
  if (block.degree == 2 && block.shape == Shape::hexahedron) {
    cell.nodes = {0, 1, 2, 3, 4, 5, 6, 7, 8, 11, 13, 9, 16, 18, 19, 17, 10, 12, 14, 15, 22, 23, 21, 24, 20, 25, 26};
  }
  if (block.shape == Shape::wedge) {
    cell.nodes = {0, 1, 2, 3, 4, 5, 6, 9, 7, 12, 14, 13, 8, 10, 11, 15, 17, 16};
    cell.nodes.resize(block.element_size());
  }
  // VTK's quadratic pyramid has no node in its base.
  if (block.degree == 2 && block.shape == Shape::pyramid) cell.nodes = {0, 1, 2, 3, 4, 5, 8, 10, 6, 7, 9, 11, 12};
  return cell;
}

constexpr std::size_t block_size = 1 << 18;

/// A header with the count of blocks, their size, that of a short last one and each compressed size; then the blocks.
std::string encode(std::string_view bytes) {
  std::vector<std::uint64_t> header{0, block_size, bytes.size() % block_size};
  std::string packed;
  for (std::size_t first = 0; first < bytes.size(); first += block_size, ++header[0]) {
    const std::string block = deflated(bytes.substr(first, block_size));
    packed += block;
    header.push_back(block.size());
  }
  return base64(bytes_of(header)) + base64(packed);
}

/// Undoes `encode` for values whose count is known. The blocks show their ends, so the header is passed over.
template <class Value>
bool decode(std::string_view text, std::vector<Value>& values) {
  const std::size_t size = bytes_of(values).size();
  const std::size_t header = base64(bytes_of(std::vector<std::uint64_t>(3 + divide_up(size, block_size)))).size();
  const std::string packed = from_base64(text.substr(std::min(header, text.size())));
  std::string bytes;
  const auto append = [&](std::string_view block) { return bytes.append(block).size() <= size; };
  for (std::string_view rest = packed; !rest.empty();) {
    if (inflate_blocks(rest, append) != Inflation::whole) return false;
  }
  return bytes.copy(reinterpret_cast<char*>(values.data()), size) == size;
}

std::string data_array(std::string_view type, std::string_view name, int components, std::string_view bytes) {
  return fmt::format("<DataArray type=\"{}\" Name=\"{}\"{} format=\"binary\">{}</DataArray>\n", type,
                     escape_markup(name), components == 1 ? "" : fmt::format(" NumberOfComponents=\"{}\"", components),
                     encode(bytes));
}

std::string field_array(const Field& field) {
  if (field.components == 1) return data_array("Float64", field.name, 1, bytes_of(field.values));
  std::vector<Point> vectors(field.values.size() / field.components);
  for (std::size_t i = 0; i < vectors.size(); ++i) {
    std::copy_n(&field.values[i * field.components], field.components, vectors[i].begin());
  }
  return data_array("Float64", field.name, 3, bytes_of(vectors));
}

std::string file_head(std::string_view type) {
  return fmt::format(
      "<?xml version=\"1.0\"?>\n<VTKFile type=\"{}\" version=\"1.0\" byte_order=\"{}Endian\" header_type=\"UInt64\" "
      "compressor=\"vtkZLibDataCompressor\">\n",
      type, std::endian::native == std::endian::little ? "Little" : "Big");
}

std::string time_value(double t) {
  return fmt::format(
      "<FieldData>\n<DataArray type=\"Float64\" Name=\"TimeValue\" NumberOfTuples=\"1\" "
      "format=\"ascii\">{}</DataArray>\n</FieldData>\n",
      t);
}

/// The attributes that say which fields a viewer shows first.
std::string active_fields(std::span<const Field> fields) {
  std::string text;
  for (const bool is_scalar : {true, false}) {
    const auto first = std::ranges::find(fields, is_scalar, [](const Field& field) { return field.components == 1; });
    if (first != fields.end())
      text += fmt::format(" {}=\"{}\"", is_scalar ? "Scalars" : "Vectors", escape_markup(first->name));
  }
  return text;
}

std::string list_of_pieces(double t, std::span<const Field> fields, std::span<const fs::path> pieces) {
  std::string text = file_head("PUnstructuredGrid") + "<PUnstructuredGrid GhostLevel=\"0\">\n" + time_value(t) +
                     "<PPointData" + active_fields(fields) + ">\n";
  for (const Field& field : fields) {
    text += fmt::format("<PDataArray type=\"Float64\" Name=\"{}\" NumberOfComponents=\"{}\"/>\n",
                        escape_markup(field.name), field.components == 1 ? 1 : 3);
  }
  text +=
      "<PDataArray type=\"Int64\" Name=\"node\"/>\n</PPointData>\n"
      "<PCellData>\n<PDataArray type=\"Int32\" Name=\"region\"/>\n</PCellData>\n<PPoints>\n"
      "<PDataArray type=\"Float64\" Name=\"Points\" NumberOfComponents=\"3\"/>\n</PPoints>\n";
  for (const fs::path& piece : pieces) text += fmt::format("<Piece Source=\"{}\"/>\n", piece.filename().string());
  return text + "</PUnstructuredGrid>\n</VTKFile>\n";
}

/// The start of a piece, with all points and cells of the mesh.
std::string points_and_cells(const Mesh& mesh, std::span<const std::int32_t> of_blocks) {
  std::vector<std::int32_t> regions;
  std::vector<std::int32_t> connectivity;
  std::vector<std::int64_t> offsets;
  std::vector<std::uint8_t> types;
  for (const int b : mesh.cell_blocks()) {
    const VtkCell cell = vtk_cell(mesh.blocks[b]);
    for_each_element(mesh, {&b, 1}, [&](const ElementView& element) {
      for (const int i : cell.nodes) connectivity.push_back(element.nodes[i]);
      offsets.push_back(std::ssize(connectivity));
      types.push_back(cell.type);
      regions.push_back(of_blocks[b]);
    });
  }
  return fmt::format(
      "<Piece NumberOfPoints=\"{}\" NumberOfCells=\"{}\">\n<Points>\n{}</Points>\n<Cells>\n{}{}{}</Cells>\n"
      "<CellData>\n{}</CellData>\n",
      mesh.size(), types.size(), data_array("Float64", "Points", 3, bytes_of(mesh.points)),
      data_array("Int32", "connectivity", 1, bytes_of(connectivity)),
      data_array("Int64", "offsets", 1, bytes_of(offsets)), data_array("UInt8", "types", 1, bytes_of(types)),
      data_array("Int32", "region", 1, bytes_of(regions)));
}

/// The first field of one file, and the numbers of its points if it has those.
std::optional<Field> read_piece(std::string_view bytes, Index most_points, std::vector<Index>& numbers) {
  take_until(bytes, "NumberOfPoints=\"");
  const double points = parse_number(take_until(bytes, "\"")).value_or(0);
  if (!(points >= 1 && points <= static_cast<double>(most_points))) return std::nullopt;
  take_until(bytes, "<PointData");
  take_until(bytes, "Name=\"");
  Field field{std::string(take_until(bytes, "\"")), 1, {}};
  if (take_until(bytes, ">").find("NumberOfComponents") != std::string_view::npos) field.components = 3;
  field.values.resize(field.components * static_cast<Index>(points));
  if (!decode(take_until(bytes, "<"), field.values)) return std::nullopt;
  take_until(bytes, "Name=\"node\"");
  take_until(bytes, ">");
  numbers.resize(bytes.empty() ? 0 : static_cast<Index>(points));
  return numbers.empty() || decode(take_until(bytes, "<"), numbers) ? std::optional(std::move(field)) : std::nullopt;
}

}  // namespace

VtuWriter::VtuWriter(const Mesh& mesh, std::span<const std::int32_t> regions) : space_(space_of(mesh)) {
  if (!mesh.part) {
    piece_ = points_and_cells(mesh, regions);
    return;
  }
  std::vector<ElementPlace> cells;
  for_each_element(mesh, mesh.cell_blocks(), [&](const ElementView& element) {
    if (counts(mesh, element.nodes)) cells.push_back(element.place);
  });
  const std::vector<Index> cells_before = space_.offsets(std::ssize(cells));
  for (int rank = 0; rank < space_.size(); ++rank) {
    if (cells_before[rank + 1] > cells_before[rank]) writers_.push_back(rank);
  }
  std::vector<std::int32_t> scratch;
  const Submesh counted = cut_out(mesh, cells, scratch);
  piece_ = points_and_cells(counted.mesh, regions);
  nodes_ = counted.nodes;
  numbers_ = data_array("Int64", "node", 1, bytes_of(picked(mesh.part->numbers, nodes_)));
}

void VtuWriter::write_piece(const fs::path& file, double t, std::span<const Field> fields) const {
  OutputFile output(file);
  output.write(file_head("UnstructuredGrid") + "<UnstructuredGrid>\n" + time_value(t));
  output.write(piece_);
  output.write("<PointData" + active_fields(fields) + ">\n");
  for (const Field& field : fields) output.write(field_array(field));
  output.write(numbers_);
  output.write("</PointData>\n</Piece>\n</UnstructuredGrid>\n</VTKFile>\n");
  output.finish();
}

std::vector<fs::path> VtuWriter::write(const fs::path& stem, double t, std::span<const Field> fields) const {
  std::vector<fs::path> files{stem.string() + (space_.size() == 1 ? ".vtu" : ".pvtu")};
  if (space_.size() == 1) {
    write_piece(files[0], t, fields);
    return files;
  }
  std::vector<Field> in_piece;
  for (const Field& field : fields)
    in_piece.push_back({field.name, field.components, picked(field.values, nodes_, field.components)});
  const auto wait_for_all = [&] { static_cast<void>(space_.any(false)); };
  wait_for_all();
  for (const int rank : writers_) {
    files.emplace_back(fmt::format("{}_{:04}.vtu", stem.string(), rank));
    if (rank == space_.rank()) write_piece(files.back(), t, in_piece);
  }
  wait_for_all();
  if (space_.is_root()) write_file(files[0], list_of_pieces(t, fields, std::span(files).subspan(1)));
  return files;
}

std::vector<fs::path> snapshot_files(const fs::path& stem) {
  std::vector<fs::path> files{stem.string() + ".pvtu"};
  if (std::error_code ignored; !fs::exists(files[0], ignored)) return {stem.string() + ".vtu"};
  const InputFile list(files[0]);
  std::string_view rest = list.bytes();
  for (take_until(rest, "Source=\""); !rest.empty(); take_until(rest, "Source=\""))
    files.push_back(stem.parent_path() / fs::path(take_until(rest, "\"")).filename());
  return files;
}

std::optional<Field> read_first_field(std::span<const fs::path> files, Index nodes) {
  std::vector<Index> numbers;
  if (files.size() == 1) {
    std::optional<Field> field = read_piece(InputFile(files[0]).bytes(), nodes, numbers);
    return field && std::ssize(field->values) == field->components * nodes ? field : std::nullopt;
  }
  Field whole{"", 1, std::vector<double>(nodes)};
  std::vector<bool> is_found(nodes);
  for (const fs::path& file : files.subspan(1)) {
    const std::optional<Field> piece = read_piece(InputFile(file).bytes(), nodes, numbers);
    if (!piece || piece->values.size() != numbers.size()) return std::nullopt;
    whole.name = piece->name;
    for (std::size_t i = 0; i < numbers.size(); ++i) {
      if (!Range{0, nodes}.contains(numbers[i])) return std::nullopt;
      whole.values[numbers[i]] = piece->values[i];
      is_found[numbers[i]] = true;
    }
  }
  return std::ranges::count(is_found, false) == 0 ? std::optional(std::move(whole)) : std::nullopt;
}

}  // namespace parakutta
