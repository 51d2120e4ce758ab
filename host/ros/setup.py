from glob import glob
from xml.etree import ElementTree

from setuptools import setup

setup(
    name="cairn_ros",
    version=ElementTree.parse("package.xml").findtext("version"),
    packages=["cairn_ros"],
    data_files=[
        ("share/ament_index/resource_index/packages", ["resource/cairn_ros"]),
        ("share/cairn_ros", ["package.xml"]),
        ("share/cairn_ros/launch", sorted(glob("launch/*launch.*"))),
        ("share/cairn_ros/rviz", ["rviz/cairn.rviz"]),
    ],
    entry_points={"console_scripts": ["amcl = cairn_ros.node:main"]},
)
