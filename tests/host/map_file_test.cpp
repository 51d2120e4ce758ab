#include "host/io/map_file.hpp"

#include "host/io/image_file.hpp"
#include "tests/support/files.hpp"
#include "tests/support/matchers.hpp"

namespace cairn::testing {
namespace {

using ::testing::ElementsAre;
using namespace std::string_literals;

class MapFile : public WithFiles {
 protected:
  FloorPlan load(const std::string& image, const std::string& keys = "negate: 0\nfree_thresh: 0.196\n") {
    write("image", image);
    return read_map(
        write("map.yaml", "image: image\nresolution: 0.1\norigin: [1, -2, 1.56]\noccupied_thresh: 0.65\n" + keys),
        [&](const std::string& message) { warnings.push_back(message); });
  }

  std::vector<std::string> warnings;
};

TEST_F(MapFile, EveryImageKindGivesTheSameCellsWithTheTopRowLast) {
  const std::vector<std::string> images{"P2 # comment\n2 2\n255\n0 254\n205 255\n",
                                        "P2 2 2 15 0 15 9 15",
                                        "P5\n2 2\n255\n\x00\xFE\xCD\xFF"s,
                                        "P5 2 2 65535\n\x00\x00\xFF\xFF\x99\x00\xFF\xFF"s,
                                        "P3 2 2 255 0 0 255 255 255 200 0 255 0 255 255 255",
                                        encode_png({2, 2, 1, {0, 254, 205, 255}}),
                                        encode_png({2, 2, 2, {0, 255, 254, 255, 0, 254, 255, 255}})};
  for (const std::string& image : images) EXPECT_THAT(load(image).cells, ElementsAre(-1, 0, 100, 0)) << image;
  for (const std::string& bitmap : {"P1 2 2 1000"s, "P4 2 2\n\x80\x00"s})
    EXPECT_THAT(load(bitmap).cells, ElementsAre(0, 0, 100, 0));
  EXPECT_TRUE(near(load(images[0]).T_map_grid, {1, -2, 1.56}, 0, 0));
  EXPECT_TRUE(warnings.empty());
}

TEST_F(MapFile, FollowsMapServersModes) {
  const std::string greys = "P2 5 1 255 0 60 100 153 255";
  EXPECT_THAT(load(greys, "negate: true\nfree_thresh: 0.2\n").cells, ElementsAre(0, -1, -1, -1, 100));
  EXPECT_THAT(load(greys, "negate: 0\nfree_thresh: 0.15\nmode: Scale\n").cells, ElementsAre(100, 100, 92, 50, 0));
  EXPECT_THAT(load(greys, "negate: 1\nfree_thresh: 0.2\nmode: raw\n").cells, ElementsAre(0, 60, 100, -1, -1));
  EXPECT_THAT(load(greys, "negate: 0\nfree_thresh: 1\n").cells,
              ::testing::Each(0));  // Free wins, and includes its bound.
}

TEST_F(MapFile, WarnsWhenUnknownWouldBecomeFree) {
  EXPECT_THAT(load("P2 2 1 255 205 254", "negate: 0\nfree_thresh: 0.25\n").cells, ElementsAre(0, 0));
  EXPECT_THAT(
      warnings,
      ElementsAre(::testing::HasSubstr("map.yaml:6: free_thresh 0.25 makes free space of 1 pixels of grey 205")));
}

TEST_F(MapFile, AYawThatIsNoNumberIsZeroButAPositionIsRefused) {
  load("P2 2 1 255 0 254");
  const auto with_origin = [&](const std::string& origin) {
    return read_map(write("map.yaml", "image: image\nresolution: 0.1\norigin: " + origin +
                                          "\nnegate: 0\noccupied_thresh: 0.65\nfree_thresh: 0.196\n"),
                    [&](const std::string& message) { warnings.push_back(message); });
  };
  for (const std::string yaw : {"-nan", "nan", ".NaN", "-nan(ind)"}) {
    EXPECT_TRUE(near(with_origin("[1, -2, " + yaw + "]").T_map_grid, {1, -2, 0}, 0, 0));
    EXPECT_THAT(std::exchange(warnings, {}), ElementsAre(::testing::HasSubstr("map.yaml:3: the origin's yaw")));
  }
  EXPECT_THAT([&] { with_origin("[nan, 0, 0]"); }, refuses("map.yaml:3:", "not a finite number"));
}

TEST_F(MapFile, AWrittenMapReadsBackWhateverItsName) {
  FloorPlan plan = distinct_hall();
  plan.T_map_grid = {456789.123456, -5e6, 0.3};
  write_map(folder / "#a: b.yaml", plan);
  const FloorPlan read = read_map(folder / "#a: b.yaml", nullptr);
  EXPECT_EQ(read.cells, plan.cells);
  EXPECT_TRUE(near(read.T_map_grid, plan.T_map_grid, 0, 0));
}

TEST_F(MapFile, ABadMapNamesTheFileTheLineAndTheCause) {
  const std::string png = encode_png({64, 64, 1, std::vector<std::uint8_t>(4096, 254)});
  EXPECT_THAT([&] { load(png.substr(0, png.size() - 30)); }, refuses("map.yaml:1:", "image:", "cut off"));
  EXPECT_THAT([&] { load("P5 2 2 255\nabc"); }, refuses("cut off"));
  EXPECT_THAT([&] { load(""); }, refuses("empty"));
  EXPECT_THAT([&] { load("ODOM 1 2 3"); }, refuses("not a PNG"));
  EXPECT_THAT([&] { load("P5 30000 30000 255\n"); }, refuses("30000 x 30000", "limits"));
  EXPECT_THAT([&] { load(png, "negate: 0\n"); }, refuses("map.yaml", "'free_thresh'"));
  EXPECT_THAT([&] { load(png, "negate: 0\nfree_thresh: nan\n"); }, refuses("map.yaml:6:", "not a finite number"));
  EXPECT_THAT([&] { load(png, "negate: 0\nfree_thresh: 0.2\nmode: binary\n"); }, refuses("map.yaml:7:", "'binary'"));
  const auto reading = [&](const std::string& text) {
    return [this, text] { read_map(write("m.yaml", text), nullptr); };
  };
  EXPECT_THAT(reading("image: a\nresolution: 0\n"), refuses("m.yaml:2:", "resolution is 0"));
  EXPECT_THAT(reading("image: a\nresolution: 1\norigin: [0, 0]\n"), refuses("m.yaml:3:", "3 numbers"));
  EXPECT_THAT(reading(""), refuses("m.yaml", "empty"));
  EXPECT_THAT(reading(png), refuses("m.yaml:", "binary"));
}

}  // namespace
}  // namespace cairn::testing
