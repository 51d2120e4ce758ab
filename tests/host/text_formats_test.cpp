#include <zlib.h>

#include "host/io/atomic_file.hpp"
#include "host/io/carmen.hpp"
#include "host/io/config_file.hpp"
#include "host/io/json_lines.hpp"
#include "host/io/object_file.hpp"
#include "host/io/trajectory_file.hpp"
#include "host/io/yaml_file.hpp"
#include "tests/support/files.hpp"
#include "tests/support/matchers.hpp"

namespace cairn::testing {
namespace {

using ::testing::ElementsAre;
using ::testing::HasSubstr;

std::string replaced(const std::string& text, const std::string& from, const std::string& to) {
  std::string result;
  std::size_t done = 0;
  for (std::size_t at = 0; (at = text.find(from, done)) != std::string::npos; done = at + from.size()) {
    result += text.substr(done, at - done) + to;
  }
  return result + text.substr(done);
}

/// The same text as editors on other systems save it.
std::vector<std::string> as_saved(const std::string& clean) {
  std::string little = "\xFF\xFE";
  std::string big = "\xFE\xFF";
  std::string upper;
  for (const char c : replaced(clean, "\n", "\r\n")) {
    little += {c, '\0'};
    big += {'\0', c};
    upper += static_cast<char>(std::toupper(c));
  }
  return {clean,
          "\xEF\xBB\xBF" + clean,
          replaced(clean, "\n", "\r"),
          little,
          big,
          little.substr(2),
          upper,
          replaced(clean, "\n", "  \n\n"),
          "Drive of the second floor\n" + clean,
          clean.substr(0, clean.size() - 1)};
}

/// And as spreadsheets do.
std::vector<std::string> as_tables(const std::string& clean) {
  std::vector<std::string> all = as_saved(clean);
  for (const char* separator : {"\t", ",", ", ", ";"}) all.push_back(replaced(clean, " ", separator));
  all.push_back(replaced(replaced(clean, " ", ";"), ".", ","));
  return all;
}

class TextFormats : public WithFiles {
 protected:
  std::vector<LogRecord> read_log(const fs::path& path) {
    CarmenReader reader(path, {}, [&](const std::string& message) { warnings.push_back(message); });
    std::vector<LogRecord> records;
    while (std::optional<LogRecord> record = reader.next()) records.push_back(*record);
    return records;
  }

  std::vector<std::string> warnings;
};

const char* const kLog =
    "PARAM robot_front_laser_max 20 host 0\n"
    "ODOM 1.5 -2 0.25 0 0 0 100.5 host 0.5\n"
    "FLASER 3 1.25 nan 81.9 1.5 -1.8 0 1.5 -2 0 100.75 host 0.75\n"
    "ROBOTLASER1 0 -1 2 0.5 30 0.01 0 2 4 5.5 1 7 3 4 0 3 4 0 0 0 0 0 0 101 host 1\n";

TEST_F(TextFormats, CarmenReadsTheSameHoweverItWasSaved) {
  for (const std::string& text : as_tables(kLog)) {
    SCOPED_TRACE(text);
    const std::vector<LogRecord> records = read_log(write("drive.log", text));
    ASSERT_EQ(records.size(), 3U);
    EXPECT_EQ(std::get<Odometry>(records[0]).time, 100.5);
    EXPECT_TRUE(near(std::get<Odometry>(records[0]).T_odom_robot, {1.5, -2, 0.25}, 0, 0));
    const Scan& flaser = std::get<Scan>(records[1]);
    EXPECT_THAT(flaser.ranges, ElementsAre(1.25F, ::testing::IsNan(), 81.9F));
    EXPECT_THAT((std::array{flaser.time, flaser.angle_min, flaser.angle_increment, flaser.range_max}),
                ElementsAre(100.75, -M_PI_2, M_PI_2, 20));
    EXPECT_TRUE(near(flaser.mount.value().T_robot_lidar, {0, 0.2, 0}, 1e-12, 0));
    const Scan& robotlaser = std::get<Scan>(records[2]);
    EXPECT_THAT(robotlaser.ranges, ElementsAre(4, 5.5F));
    EXPECT_THAT((std::array{robotlaser.time, robotlaser.angle_min, robotlaser.angle_increment, robotlaser.range_max}),
                ElementsAre(101, -1, 0.5, 30));
    EXPECT_TRUE(near(robotlaser.T_odom_robot.value(), {3, 4, 0}, 0, 0));
  }
}

TEST_F(TextFormats, ALogCutAtAnyByteYieldsItsWholeLinesAndWarns) {
  const std::string first = "ODOM 0 0 0 0 0 0 1 host 1\n";
  const std::string second = "FLASER 2 1.5 2.5 0 0 0 0 0 0 123.456 host ";
  for (std::size_t length = 1; length <= second.size(); ++length) {
    warnings.clear();
    EXPECT_EQ(read_log(write("cut.log", first + second.substr(0, length))).size(), 1U);
    EXPECT_THAT(warnings, ElementsAre(HasSubstr("cut.log:2: the log is cut off"))) << length;
  }
}

TEST_F(TextFormats, GzipIsUndoneWholeOrCutOff) {
  gzFile file = gzopen((folder / "drive.gz").c_str(), "wb");
  for (int i = 0; i < 20000; ++i) gzprintf(file, "ODOM %d 0 0 0 0 0 %d host 0\n", i * 7919 % 1000, i);
  gzclose(file);
  EXPECT_EQ(std::get<Odometry>(read_log(folder / "drive.gz").at(19999)).time, 19999);
  EXPECT_TRUE(warnings.empty());
  const std::string whole = contents(folder / "drive.gz");
  EXPECT_GT(read_log(write("cut.gz", whole.substr(0, whole.size() / 2))).size(), 5000U);
  EXPECT_THAT(warnings, ElementsAre(HasSubstr("cut off")));
}

TEST_F(TextFormats, ABadLogNamesTheFileTheLineAndTheCause) {
  const std::string good = "ODOM 0 0 0 0 0 0 1 host 1\n";
  const auto reading = [&](const std::string& text) { return [this, text] { read_log(write("bad.log", text)); }; };
  EXPECT_THAT(reading(good + "ODOM nan 0 0 0 0 0 2 host 2\n"), refuses("bad.log:2:", "x is 'nan'"));
  EXPECT_THAT(reading(good + "FLASER 3 1 2 0 0 0 0 0 0 2 host 2\n" + good), refuses("bad.log:2:", "14 fields, not 13"));
  EXPECT_THAT(reading("FLASER 1 x 0 0 0 0 0 0 2 host 2\n"), refuses("bad.log:1:", "range 1 is 'x'"));
  EXPECT_THAT(reading("FLASER 99999999999 1\n"), refuses("bad.log:1:", "65536"));
  EXPECT_THAT(reading(""), refuses("bad.log", "empty"));
  EXPECT_THAT(reading("image: map.png\n"), refuses("bad.log", "CARMEN"));
  EXPECT_THAT(reading(std::string("\x89PNG\r\n\x1a\n\0\0\0\r", 12)), refuses("bad.log:3:", "binary"));
  EXPECT_THAT(reading(std::string(3 << 20, 'x')), refuses("bad.log:1:", "longer than the limit"));
  EXPECT_THAT([&] { read_log(folder / "absent.log"); }, refuses("absent.log", "No such file"));
}

TEST_F(TextFormats, TumReadsTheSameHoweverItWasSaved) {
  for (const std::string& text : as_tables("t x y z qx qy qz qw\n1.5 2 -3e0 0.5 0 0 0.6 0.8\n2 0 0 0 0 0 0 1\n")) {
    const std::vector<TumPose> poses = read_trajectory(write("path.tum", text));
    ASSERT_EQ(poses.size(), 2U) << text;
    EXPECT_EQ(poses[0].time, 1.5);
    EXPECT_THAT(poses[0].position, ElementsAre(2, -3, 0.5));
    EXPECT_THAT(poses[0].rotation, ElementsAre(0, 0, 0.6, 0.8));
  }
  EXPECT_THAT([&] { read_trajectory(write("p.tum", "1 0 0 0 0 0 0 1\n2 0 0\n")); }, refuses("p.tum:2:", "3 fields"));
  EXPECT_THAT([&] { read_trajectory(write("p.tum", "1 0 NaN 0 0 0 0 1\n")); }, refuses("p.tum:1:", "y is 'NaN'"));
  EXPECT_EQ(tum_line(1134864672.35921, {5e6, -2, M_PI}),
            "1134864672.359210 5000000.00000 -2.00000 0 0 0 1.00000000 0.00000000\n");
}

TEST_F(TextFormats, KittiPosesAreStampedAndTurnedFromTheCamerasFrame) {
  const fs::path poses = write("00.txt", "1 0 0 0 0 1 0 0 0 0 1 0\n0.8 0 -0.6 -1 0 1 0 -0.5 0.6 0 0.8 5\n");
  const TumPose pose = read_trajectory(poses, write("times.txt", "7\n7.25e0\n")).at(1);
  EXPECT_EQ(pose.time, 7.25);
  EXPECT_TRUE(near(to_pose2(pose), {5, 1, std::atan2(0.6, 0.8)}, 1e-9, 1e-9));
  EXPECT_NEAR(pose.position[2], 0.5, 1e-9);
  EXPECT_EQ(read_trajectory(poses).at(1).time, 0.1);
  EXPECT_THAT([&] { read_trajectory(poses, write("times.txt", "7\n")); }, refuses("1 times for the 2 poses"));
}

TEST_F(TextFormats, ObjectsReadTheSameHoweverTheyWereSaved) {
  std::vector<std::string> texts = as_tables("y note class x\n2.5 a car -1\n4 b pole 3.25\n6 c car 5\n");
  texts.insert(texts.end(), {"car -1 2.5\npole 3.25 4\ncar 5 6\n",
                             "sep=;\n\"Label\";X (m);Y (m);;\n\"Car\"; -1 ;2,5;;\n;;;;\npole;3,25;4\n# end\ncar;5;6"});
  for (const std::string& text : texts) {
    EXPECT_EQ(objects_csv(read_objects(write("map.csv", text))),
              "class,x,y\ncar,-1.0000,2.5000\npole,3.2500,4.0000\ncar,5.0000,6.0000\n")
        << text;
  }
  const std::vector<Detections> frames =
      read_detections(write("seen.csv", "time,class,x,y,z\n2,car,1,2,3\n1,car,0,0,0\n2,pole,4,5,6\n"));
  ASSERT_EQ(frames.size(), 2U);
  EXPECT_EQ(frames[1].objects.at(1).z, 6);
}

TEST_F(TextFormats, AQuotedCellMayHaveLineBreaks) {
  const std::string clean =
      "class,\"note\n(free text)\",x,y\ncar,\"one,\n\n# two \"\"3\"\"\",1,2\n\"pole\n\",,3,4\ncar,,5,6\n";
  for (const std::string& text : as_saved(clean)) {
    EXPECT_EQ(objects_csv(read_objects(write("m.csv", text))),
              "class,x,y\ncar,1.0000,2.0000\npole,3.0000,4.0000\ncar,5.0000,6.0000\n");
  }
  EXPECT_THAT([&] { read_objects(write("m.csv", clean + "car,,7\n")); }, refuses("m.csv:9:", "no y"));
  EXPECT_THAT([&] { read_objects(write("m.csv", clean + "car,\"a,7,8\ncar,,9,9\n")); },
              refuses("m.csv:9:", "not closed"));
}

TEST_F(TextFormats, AClassStaysTextInAWrittenMap) {
  const ObjectMap map{{{"=sum(a1)", 0, 0, 1, 0.5, {}}, {"bin, \"large\"", 1, 0, 2, {}, 2}, {"'a", 2, 0, 3, {}, {}}}};
  EXPECT_THAT(objects_csv(map), HasSubstr("\n'=sum(a1),"));
  const ObjectMap read = read_objects(write("map.csv", objects_csv(map)));
  for (std::size_t i = 0; i < map.objects.size(); ++i) {
    const auto& [label, x, y, z, yaw, size, samples] = read.objects.at(i);
    const Object& written = map.objects[i];
    EXPECT_EQ(std::tie(label, z, yaw, size), std::tie(written.label, written.z, written.yaw, written.size));
  }
}

TEST_F(TextFormats, ABadObjectFileNamesTheFileTheLineAndTheCause) {
  const auto reading = [&](const std::string& text) { return [this, text] { read_objects(write("m.csv", text)); }; };
  EXPECT_THAT(reading("class,x,y\ncar,1,5,2,5\n"), refuses("m.csv:2:", "decimal commas"));
  EXPECT_THAT(reading("class,x,y\ncar,nan,2\n"), refuses("m.csv:2:", "x is 'nan'"));
  EXPECT_THAT(reading("class,x,y\ncar,1\n"), refuses("m.csv:2:", "no y"));
  EXPECT_THAT(reading("x,y\n1,2\n"), refuses("m.csv:1:", "no column 'class'"));
  EXPECT_THAT(reading("class,x,y,X\n"), refuses("two columns"));
  EXPECT_THAT(reading("class,x,y\ncar,1,2\n"), refuses("m.csv", "too few objects"));
  EXPECT_THAT(reading(""), refuses("m.csv", "empty"));
}

TEST_F(TextFormats, ConfigurationReadsTheSameHoweverItWasSaved) {
  for (const std::string& text :
       as_saved("belief:\n\tcell_size: 0,25\nscan: {scoring: mixed}\nlidar.upside_down: yes\ntrust:\n")) {
    const LocalizerOptions options = read_config(write("robot.yaml", text));
    EXPECT_EQ(options.belief.cell_size, 0.25) << text;
    EXPECT_EQ(options.scan.scoring, Scoring::mixed);
    EXPECT_TRUE(options.lidar.mount.upside_down);
  }
}

TEST_F(TextFormats, AWrittenConfigurationReadsBackWithEverySetting) {
  LocalizerOptions changed;
  const auto values_of = [](LocalizerOptions options) {
    std::vector<double> values;
    for (const Setting& setting : settings_of(options))
      values.push_back(std::visit([](auto* value) { return static_cast<double>(*value); }, setting.value));
    return values;
  };
  for (const Setting& setting : settings_of(changed)) {
    if (const auto* real = std::get_if<double*>(&setting.value)) **real += (setting.max - **real) / 3e3;
    if (const auto* flag = std::get_if<bool*>(&setting.value)) **flag = !**flag;
  }
  changed.scan.scoring = Scoring::mixed;
  changed.belief.headings = 64;
  EXPECT_EQ(values_of(read_config(write("c.yaml", config_text(changed)))), values_of(changed));
}

TEST_F(TextFormats, ABadSettingIsNamedAndTheNearestKeySuggested) {
  const auto reading = [&](const std::string& text) { return [this, text] { read_config(write("c.yaml", text)); }; };
  EXPECT_THAT(reading("belief:\n  cel_size: 1\n"), refuses("c.yaml:2:", "'belief.cel_size'", "'belief.cell_size'"));
  EXPECT_THAT(reading("scan:\n  max_range: 1\n"), refuses("'lidar.max_range'"));
  EXPECT_THAT(reading("hedings: 64\n"), refuses("'belief.headings'"));
  EXPECT_THAT(reading("belief:\n  cell_size: 0\n"), refuses("c.yaml:2:", "belief.cell_size is 0", "0.02 to 2"));
  EXPECT_THAT(reading("belief:\n  headings: 64.5\n"), refuses("whole number"));
  EXPECT_THAT(reading("scan.sigma: .nan\n"), refuses("c.yaml:1:", "not a finite number"));
  EXPECT_THAT(reading("scan.sigma: 1\nscan: {sigma: 2}\n"), refuses("c.yaml:2:", "already set at"));
  EXPECT_THAT(reading("scan: [1\n"), refuses("c.yaml:", "not valid YAML"));
  EXPECT_THAT(reading("# A preset\n{scan.sigma: 1},\n"), refuses("c.yaml:2:", "stray comma"));
  EXPECT_THAT(reading("version: 2\n"), refuses("reads version 1"));
  EXPECT_THAT(reading("a: &a {b: *a}\n"), refuses("nested too deeply"));
}

TEST(Presets, AllLoadAndTheDefaultOneListsEverySettingAtItsDefault) {
  for (const auto& preset : fs::directory_iterator(project_root() / "configs"))
    EXPECT_NO_THROW(read_config(preset)) << preset;
  LocalizerOptions built_in;
  LocalizerOptions listed = read_config(project_root() / "configs/default.yaml");
  const auto with_classes = [](LocalizerOptions& options) {
    std::vector<Setting> settings = settings_of(options);
    for (auto& [label, shape] : options.classes) {
      for (const Setting& setting : settings_of(shape)) settings.push_back(setting);
    }
    return settings;
  };
  const std::vector<Setting> expected = with_classes(built_in);
  const std::vector<Setting> actual = with_classes(listed);
  EXPECT_EQ(read_yaml(project_root() / "configs/default.yaml").size(), expected.size() + 1);  // And its version.
  const auto value_of = [](const Setting& s) {
    return std::visit([](auto* value) { return static_cast<double>(*value); }, s.value);
  };
  for (std::size_t i = 0; i < expected.size(); ++i)
    EXPECT_EQ(value_of(actual[i]), value_of(expected[i])) << expected[i].name;
}

TEST(Presets, AVersion1FileStillOpens) {
  const LocalizerOptions options = read_config(project_root() / "tests/data/config-v1.yaml");
  EXPECT_EQ(options.belief.headings, 64);
  EXPECT_EQ(options.odometry.along_noise, 0.2);
  EXPECT_TRUE(near(options.lidar.mount.T_robot_lidar, {0.3, -0.1, 1.5}, 0, 0));
  EXPECT_EQ(options.trust.min_probability, 0.99);
}

TEST(JsonLines, ReadsScansAsPythonWritesThemAndNamesWhatIsWrong) {
  const Scan scan = std::get<Scan>(parse_message(
      R"({"Type":"SCAN","note":"NaN \" inf","t":1,"angle_min":-1,"angle_increment":0.5,"range_max":9,"lidar":2,)"
      R"("mount":{"x":0.5,"upside_down":true},"ranges":[1.5,NaN,Infinity,-Infinity,null]})"));
  EXPECT_THAT(scan.ranges,
              ElementsAre(1.5F, ::testing::IsNan(), ::testing::IsNan(), ::testing::IsNan(), ::testing::IsNan()));
  EXPECT_EQ(scan.lidar, 2);
  EXPECT_TRUE(scan.mount.value().upside_down);
  const Prior prior = std::get<Prior>(
      parse_message(R"({"type":"relocalize","yaw":1,"region":{"x_min":0,"y_min":1,"x_max":2,"y_max":3}})"));
  EXPECT_FALSE(prior.position);
  EXPECT_EQ(prior.region.value().max.y, 3);
  EXPECT_THAT([] { parse_message(R"({"type":"odom","t":1,"x":NaN,"y":0,"yaw":0})"); },
              refuses("\"x\" must be a finite number"));
  EXPECT_THAT([] { parse_message(R"({"type":"odom","t":1})"); }, refuses("\"x\" is missing"));
  EXPECT_THAT([] { parse_message("{\"type\":\"\\u001b[2J\"}"); }, refuses("'?[2j'"));
  EXPECT_THAT([] { parse_message(std::string(100000, '[')); }, refuses("not valid JSON"));
}

TEST_F(TextFormats, AFileIsReplacedOnlyOnCommitAndThroughItsLink) {
  write("poses.tum", "earlier");
  fs::create_symlink("poses.tum", folder / "link.tum");
  AtomicFile(folder / "link.tum").write("abandoned");
  EXPECT_EQ(contents(folder / "poses.tum"), "earlier");
  write_file(folder / "link.tum", "later");
  EXPECT_EQ(contents(folder / "poses.tum"), "later");
  EXPECT_EQ(std::distance(fs::directory_iterator(folder), {}), 2);
  EXPECT_THAT([] { write_file("/dev/full", "text"); }, refuses("/dev/full", "No space left"));
}

}  // namespace
}  // namespace cairn::testing
