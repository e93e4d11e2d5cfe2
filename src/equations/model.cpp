#include "equations/model.hpp"

#include <fmt/core.h>

#include <algorithm>
#include "mesh/parts/part.hpp"
#include "parakutta/errors.hpp"

namespace parakutta {

void EarlierValues::deal_out(const Mesh& mesh, Index flow_values) {
  const Communicator& space = space_of(mesh);
  if (space.is_root()) {
    if (std::ssize(values) == nodes_in_whole(mesh) + flow_values) values.resize(nodes_in_whole(mesh));
    require_count(nodes_in_whole(mesh), "u at each node");
    for (int b = 0; b < std::ssize(mesh.blocks); ++b)
      typical.push_back(elements_in_whole(mesh, b) > 0 ? values[middle_of(mesh, b).first_node] : 0);
    range = {std::ranges::min(values), std::ranges::max(values)};
  }
  typical = space.share(std::move(typical), 0);
  space.broadcast({&range.least, 1}, 0);
  space.broadcast({&range.most, 1}, 0);
  values = deal_nodal(mesh, std::move(values));
}

void EarlierValues::deal_out_velocity(const Mesh& mesh, Index flow_values, Index heat_values) {
  const bool is_root = space_of(mesh).is_root();
  if (std::ssize(values) == heat_values + flow_values) values.erase(values.begin(), values.begin() + heat_values);
  if (is_root && !space_of(mesh).is_stand_in()) require_count(flow_values, "v at each node, and p at each corner");
  std::vector<double> velocity(mesh.size() * mesh.dimension);
  for (int d = 0; d < mesh.dimension && !space_of(mesh).is_stand_in(); ++d) {
    std::vector<double> component;
    for (Index node = 0; is_root && node < nodes_in_whole(mesh); ++node)
      component.push_back(values[node * mesh.dimension + d]);
    component = deal_nodal(mesh, std::move(component));
    for (Index node = 0; node < mesh.size(); ++node) velocity[node * mesh.dimension + d] = component[node];
  }
  values = std::move(velocity);
}

void EarlierValues::require_count(Index count, std::string_view content) const {
  if (std::ssize(values) == count) return;
  throw InputError(fmt::format(
      "{} has {} values, but must have {}: {}\n  give the final.mtx of a run with the same [mesh] and [[contact]]",
      origin, values.size(), count, content));
}

double initial_value(const Mesh& mesh, const Datum& initial, std::int32_t node, double start) {
  const double value = initial.formula(start, mesh.points[node]);
  require_sign(initial, value, Sign::any, mesh, mesh.points[node]);
  return value;
}

std::shared_ptr<const Mesh> nodes_of(const Mesh& mesh) {
  const auto nodes = std::make_shared<Mesh>();
  std::tie(nodes->dimension, nodes->points, nodes->part) = std::tie(mesh.dimension, mesh.points, mesh.part);
  return nodes;
}

void Model::add_fields(FieldReader more, Gatherer their_values) {
  const auto join = [](auto& first, auto second) {
    first = !first ? std::move(second) : [first, second](std::span<const double> values) {
      auto all = first(values);
      std::ranges::move(second(values), std::back_inserter(all));
      return all;
    };
  };
  join(fields, std::move(more));
  join(whole_values, std::move(their_values));
}

void Model::add_error_norms(const std::vector<std::string>& names, Functionals norms) {
  error_names.insert(error_names.end(), names.begin(), names.end());
  Functionals& all = problem.error_norms;
  all = all.count == 0 ? std::move(norms)
                       : Functionals{all.count + norms.count, [first = all, norms](std::span<const double> times,
                                                                                   ConstPanel state, Panel values) {
                                       first.evaluate(times, state, values.slice(0, first.count));
                                       norms.evaluate(times, state, values.slice(first.count, norms.count));
                                     }};
}

}  // namespace parakutta
