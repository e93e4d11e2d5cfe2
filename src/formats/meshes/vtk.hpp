#pragma once

#include <filesystem>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "base/communicator.hpp"
#include "mesh/mesh.hpp"

namespace parakutta {

/// Writes fields on the cells of a mesh as VTK's unstructured grids, with arrays compressed by zlib. A whole mesh gives
/// STEM.vtu. Of a split one, each rank writes the cells that it counts as the piece STEM_RANK.vtu, and STEM.pvtu lists
/// those. Pieces have the array `node`, with the numbers of their points in the whole mesh.
class VtuWriter {
 public:
  /// Encodes the mesh, once for all files. It and `write` are collective.
  /// `regions` has a number for each block, which becomes the cell data `region`.
  VtuWriter(const Mesh& mesh, std::span<const std::int32_t> regions);

  /// A viewer shows the first scalar and the first vector. Vectors get three components, as ParaView expects. The
  /// folder must be ready when the root calls this. Returns the files of all ranks, first the one to open.
  std::vector<std::filesystem::path> write(const std::filesystem::path& stem, double t,
                                           std::span<const Field> fields) const;

 private:
  void write_piece(const std::filesystem::path& file, double t, std::span<const Field> fields) const;

  Communicator space_;
  std::vector<int> writers_;         // The ranks that have cells.
  std::vector<std::int32_t> nodes_;  // Of a part, those that its piece has.
  std::string piece_;
  std::string numbers_;
};

/// The files that VtuWriter has written for a stem, in the same order. Some may be missing by now.
std::vector<std::filesystem::path> snapshot_files(const std::filesystem::path& stem);

/// The first field in those files, at all nodes of a whole mesh of this many. Nothing if they hold no such field.
std::optional<Field> read_first_field(std::span<const std::filesystem::path> files, Index nodes);

}  // namespace parakutta
