"""Plays the few parts of launch, launch_ros and nav2_common that Cairn's launch files use. None of them is on PyPI."""

import runpy
import sys
import tempfile
from dataclasses import dataclass, field
from types import ModuleType, SimpleNamespace

import yaml


@dataclass
class LaunchDescription:
    entities: list


@dataclass
class DeclareLaunchArgument:
    name: str
    default_value: str = None

    def visit(self, context):
        assert self.name in context.launch_configurations or self.default_value is not None, f"{self.name} is required"
        context.launch_configurations.setdefault(self.name, self.default_value)


@dataclass
class OpaqueFunction:
    function: object

    def visit(self, context):
        return self.function(context)


@dataclass
class GroupAction:
    actions: list

    def visit(self, context):
        outside = context.launch_configurations
        context.launch_configurations = dict(outside)
        visit_all(self.actions, context)
        context.launch_configurations = outside


@dataclass
class IncludeLaunchDescription:
    path: str
    launch_arguments: object

    def visit(self, context):
        """As in Humble, an argument without a default is not inherited."""
        given, entities = dict(self.launch_arguments), load(self.path).entities
        assert all(one.name in given for one in entities if getattr(one, "default_value", "") is None)
        context.launch_configurations.update({name: text_of(value) for name, value in given.items()})
        return entities


@dataclass
class PushRosNamespace:
    namespace: str

    def visit(self, context):
        context.launch_configurations["ros_namespace"] = "/" + self.namespace.strip("/")


@dataclass
class ComposableNode:
    package: str
    plugin: str
    name: str
    namespace: str
    parameters: list
    remappings: list
    container: str = None


@dataclass
class LoadComposableNodes:
    target_container: str
    composable_node_descriptions: list

    def visit(self, context):
        for component in self.composable_node_descriptions:
            component.container = self.target_container
            context.started[component.name] = component


@dataclass
class Node:
    package: str
    executable: str
    name: str
    namespace: str
    parameters: list
    remappings: list
    arguments: list = field(default_factory=list)
    output: str = "log"
    respawn: bool = False
    respawn_delay: float = None

    def visit(self, context):
        assert self.name not in context.started
        context.started[self.name] = self

    def command_line(self):
        words = [*self.arguments, "--ros-args", "-r", f"__node:={self.name}", "-r", f"__ns:={self.namespace}"]
        for one in self.parameters:
            path = saved({"/**": {"ros__parameters": one}}) if isinstance(one, dict) else text_of(one.param_file)
            words += ["--params-file", path]
        return words + [word for old, new in self.remappings for word in ("-r", f"{old}:={new}")]


@dataclass
class ParameterFile:
    param_file: object
    allow_substs: bool = False


@dataclass
class ReplaceString:
    source_file: str
    replacements: dict

    def perform(self):
        with open(self.source_file) as file:
            text = file.read()
        for old, new in self.replacements.items():
            text = text.replace(old, new)
        return saved(yaml.safe_load(text))


@dataclass
class RewrittenYaml:
    source_file: object
    root_key: str
    param_rewrites: dict
    convert_types: bool

    def perform(self):
        def rewritten(key, value):
            if isinstance(value, dict):
                return {name: rewritten(name, inner) for name, inner in value.items()}
            return yaml.safe_load(self.param_rewrites[key]) if key in self.param_rewrites else value

        with open(text_of(self.source_file)) as file:
            tree = rewritten("", yaml.safe_load(file))
        return saved({self.root_key: tree} if self.root_key else tree)


def saved(tree):
    with tempfile.NamedTemporaryFile("w", suffix=".yaml", delete=False) as file:
        yaml.safe_dump(tree, file)
    return file.name


def text_of(value):
    return value if isinstance(value, str) else value.perform()


def load(path):
    return runpy.run_path(str(path))["generate_launch_description"]()


def visit_all(entities, context):
    for entity in entities:
        visit_all(entity.visit(context) or [], context)


def install(monkeypatch):
    """Each name is only in the module where ROS has it."""
    modules = {
        "launch.launch_context": {"LaunchContext": SimpleNamespace},
        "launch.launch_description": [LaunchDescription],
        "launch.actions": [DeclareLaunchArgument, GroupAction, IncludeLaunchDescription, OpaqueFunction],
        "launch.launch_description_sources": {
            "PythonLaunchDescriptionSource": str,
            "get_launch_description_from_python_launch_file": load,
        },
        "launch_ros.actions": [LoadComposableNodes, Node, PushRosNamespace],
        "launch_ros.descriptions": [ComposableNode, ParameterFile],
        "nav2_common.launch": [ReplaceString, RewrittenYaml],
    }
    for name, members in modules.items():
        monkeypatch.setitem(sys.modules, name, module := ModuleType(name))
        vars(module).update(members if isinstance(members, dict) else {one.__name__: one for one in members})


def launch(path, **arguments):
    """What it starts, by name."""
    context = SimpleNamespace(launch_configurations={name: str(value) for name, value in arguments.items()}, started={})
    visit_all(load(path).entities, context)
    return context.started
