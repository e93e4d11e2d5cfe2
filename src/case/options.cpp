#include "case/options.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>

#include "base/setting_error.hpp"
#include "formats/text.hpp"
#include "problem/option_table.hpp"
#include "problem/validate.hpp"

namespace parakutta {
namespace {

Index read_bytes(const Setting& setting) {
  const std::string text = lower_case(trim(setting.is_text() ? setting.text() : setting.shown()));
  const std::size_t digits = text.find_last_of("0123456789.") + 1;
  const std::string_view unit = trim(std::string_view(text).substr(digits));
  // After a prefix, "b" means a power of 1000, and "ib" or nothing a power of 1024.
  const std::size_t power = unit.empty() ? 0 : std::string_view("kmgt").find(unit.front()) + 1;
  const std::string_view rest = unit.substr(power > 0 ? 1 : 0);
  const double bytes = parse_number(text.substr(0, digits)).value_or(0) * std::pow(rest == "b" ? 1000 : 1024, power);
  const bool is_unit = rest.empty() || rest == "b" || (power > 0 && rest == "ib");
  if (is_unit && bytes >= 1 && bytes < 0x1p62) return static_cast<Index>(bytes);
  setting.fail(fmt::format(R"(is {}, but must be a positive size such as "2GiB" or "512MiB")", setting.shown()));
}

std::vector<double> read_times(const Setting& list) {
  std::vector<double> times;
  for (const Setting& item : list.items()) times.push_back(item.number());
  if (times.empty()) list.fail("is an empty list, but must hold at least one time");
  return times;
}

/// Which of `steps`, `points` and `tolerance` holds. One that is given with --set replaces those of the file.
Setting find_stepping(const Setting& table) {
  std::vector<Setting> given;
  for (const std::string_view key : {"steps", "points", "tolerance"}) {
    if (const auto setting = table.find(key)) given.push_back(*setting);
  }
  if (std::ranges::any_of(given, &Setting::is_override)) std::erase_if(given, std::not_fn(&Setting::is_override));
  if (given.size() > 1) {
    given[1].fail(fmt::format("cannot be given as well as {}\n  keep exactly one of steps, points and tolerance",
                              given[0].name()));
  }
  if (!given.empty()) return given[0];
  return table.at("steps", "give steps (a count), points (a list of times) or tolerance (for adaptive steps)");
}

/// Whether it asks for nothing but the steady state at its start.
bool is_one_instant(const Setting& time) {
  return time.find("from_steady") && time.at("from_steady").flag() && time.find("start") &&
         time.at("start").number() == time.at("end").number();
}

Option::Value read_value(const Option& option, const Setting& setting) {
  using enum Option::Type;
  if (option.member.type == choice) return {static_cast<double>(setting.choice(option.choices))};
  if (option.member.type == flag) return {setting.flag() ? 1.0 : 0.0};
  if (option.member.type == bytes) return {static_cast<double>(read_bytes(setting))};
  return option.member.type == times ? read_times(setting) : Option::Value{setting.number()};
}

/// Refuses any key that is neither an option nor one of these.
void allow_options(const Setting& table, std::initializer_list<std::string_view> others = {}) {
  std::vector<std::string_view> known;
  for (const Option& option : option_table()) {
    if (option.table() == table.name()) known.push_back(option.name());
  }
  known.insert(known.end(), others);
  table.allow_keys(known);
}

/// Whether a key of the file gives way to another kind of stepping, which was given with --set.
bool is_replaced(const Setting& key, const Setting& stepping) {
  if (!stepping.is_override() || key.is_override()) return false;
  if (key.name() == "time.absolute_tolerance") return stepping.name() != "time.tolerance";
  return key.name() == "time.steps" || key.name() == "time.points" || key.name() == "time.tolerance";
}

}  // namespace

std::optional<Setting> find_dotted(const Setting& root, std::string_view key) {
  const std::size_t dot = key.find('.');
  const auto table = dot == std::string_view::npos ? std::nullopt : root.find(key.substr(0, dot));
  return table && table->is_table() ? table->find(key.substr(dot + 1)) : std::nullopt;
}

Options read_options(const Setting& root) {
  const std::optional<Setting> time = root.find("time");
  if (time) allow_options(*time, {"stop"});
  if (const auto solver = root.find("solver")) allow_options(*solver);
  if (const auto output = root.find("output")) allow_options(*output, {"fields", "checkpoint", "peak"});
  if (time)
    static_cast<void>(time->at("end", "give the time at which the run ends, or leave [time] out for a steady state"));
  const Setting stepping = time && !is_one_instant(*time) ? find_stepping(*time) : root;

  Options options;
  options.time.from_steady = !time;
  for (const Option& option : option_table()) {
    const auto setting = find_dotted(root, option.key);
    if (!setting || is_replaced(*setting, stepping)) continue;
    if (option.takes_auto() && setting->is_text() && setting->text() == "auto") continue;
    const Option::Value value = read_value(option, *setting);
    with_places(root, [&] { option.assign(options, value); });
  }
  if (!time && !options.output.times.empty() && options.output.times != std::vector{0.0}) {
    root.at("output").at("times").fail(
        "is given, but a case without [time] is steady\n  remove it, or add [time] with end and steps");
  }
  with_places(root, [&] { validate(options); });
  return options;
}

void with_places(const Setting& root, const std::function<void()>& action) {
  try {
    action();
  } catch (const SettingError& error) {
    throw InputError(fmt::format("{}: {}", find_dotted(root, error.key()).value_or(root).place(), error.what()));
  } catch (const InputError& error) {
    throw InputError(fmt::format("{}: {}", root.place(), error.what()));
  }
}

}  // namespace parakutta
