"""From a graph file and the command line to a Plan, or to every reason why there is none."""

from collections.abc import Mapping, Sequence
from pathlib import Path, PurePath
from typing import Literal

import networkx as nx

from ..contract.actuator import Actuator
from ..contract.context import OWN_NAMES, Context
from ..contract.errors import NodeError, hint
from ..contract.node import Device, Node, Playback, acts_by_clock, own_method, plays_subject
from ..contract.params import params_model
from ..contract.registry import describe_exception, load_class, locate
from .format import NodeSection
from .labels import unheard_labels
from .load import WrittenGraph, WrittenNode, load_graph
from .parameters import assign, check_params, split_assignment
from .plan import Plan, PlannedNode, Route, RunOptions
from .problems import GraphError, Place, Problem
from .shapes import describe_node, event_streams
from .sharing import sharing_faults
from .timing import assign_timing, faulty_cycles, forward_graph, whole_graph
from .validate import respell
from .wiring import Wiring
from .yaml_tree import Item


def plan_graph(
    path: Path,
    options: RunOptions = RunOptions(),  # noqa: B008 (frozen)
    assignments: Sequence[str] = (),
    variables: Mapping[str, str] | None = None,
) -> Plan:
    """Raises GraphError with all the problems at once."""
    graph = load_graph(path, variables or {})
    nodes = _Planner(graph, options, assignments).plan()
    if graph.problems:
        raise GraphError(*graph.problems)
    if options.headless or options.offline:
        nodes = {name: node for name, node in nodes.items() if not node.is_monitor}
    plan = Plan(graph.name, path.absolute(), _network(graph, options), graph.settings.journal, options, nodes)
    plan.priority = graph.settings.priority
    for node in nodes.values():
        if isinstance(built := node.is_actuator and node.build(), Actuator) and built.is_real():
            node.is_real = True
            for recorder in plan.recorders_of(node.name):
                recorder.keeps_lease = True
    plan.hosts = {node.host: graph.hosts[node.host] for node in nodes.values() if node.host}
    edges = [(ref, nodes[ref.node], node) for node in nodes.values() for ref in node.watched.values()]
    routes = [
        Route(ref, source.host, node.host, source.paced_by_readers, source.timing.keeps_horizon)
        for ref, source, node in edges
    ]
    plan.routes = [route for route in dict.fromkeys(routes) if route.from_host != route.to_host]
    if options.offline and plan.length is None:
        message = "this graph never ends, so --offline would fill the disk. Give --duration"
        raise GraphError(Problem(Place(str(path)), message))
    return plan


def _host_of(graph: WrittenGraph, name: str, options: RunOptions) -> str:
    section = graph.nodes[name].section
    return "" if options.sim or options.offline or section is None else section.host or ""


def _network(graph: WrittenGraph, options: RunOptions) -> Literal["local", "lab"]:
    return graph.settings.network or (
        "lab" if any(_host_of(graph, name, options) for name in graph.nodes) else "local"
    )


class _Planner:
    def __init__(self, graph: WrittenGraph, options: RunOptions, assignments: Sequence[str]) -> None:
        self._graph, self._options = graph, options
        self._assigned: dict[str, dict[str, Item]] = {}
        self._params: dict[str, Item] = {}
        self._faulty: set[str] = set()
        self._claimed: dict[str, str] = dict.fromkeys(OWN_NAMES, "the run itself")
        for text in assignments:
            try:
                name, param, item = split_assignment(text, "--set")
            except GraphError as error:
                graph.problems += error.problems
                continue
            self._assigned.setdefault(name, {})[param] = item
            if name not in graph.nodes:
                graph.problems.append(
                    Problem(item.place, f"there is no node '{name}'. {hint(name, graph.nodes)}")
                )

    def plan(self) -> dict[str, PlannedNode]:
        loaded = {name: node for name in self._graph.nodes if (node := self._load(name))}
        self._services = {
            name: list(node.node_class.services)
            for name, node in loaded.items()
            if issubclass(node.node_class, Device) and node.node_class.services
        }
        wiring = Wiring(self._graph, loaded, self._options.sim)
        self._faulty |= {name for name, node in loaded.items() if not wiring.connect(node)}
        planned: dict[str, PlannedNode] = {}
        order = wiring.order()
        self._loaded, self._flow, forward = loaded, whole_graph(loaded), forward_graph(loaded)
        # What is upstream of a node includes what comes round a cycle, so the sources are placed first.
        for name in sorted(order, key=lambda name: bool(forward.pred[name]) or not loaded[name].is_source):
            node = loaded[name]
            # Known even if the node is faulty, so that what reads its events is still checked.
            node.streams = event_streams(node)
            if name not in self._faulty and (node.inputs or node.is_source):
                first = next(other for other in loaded.values() if other.location == node.location)
                try:
                    self._place_in_run(node, planned, first is node)
                    describe_node(node, planned)
                    self._claim_files(node)
                except NodeError as error:
                    params = self._params[name]
                    self._complain(name, params.entries().get(error.param or "", params).place, str(error))
            planned[name] = node
        planned = {name: planned[name] for name in order}
        if not self._graph.problems:
            self._check_stream_time(planned)
        for name, message in sharing_faults(
            {name: loaded[name] for name in loaded if name not in self._faulty}
        ):
            self._complain(name, self._graph.nodes[name].place("process"), message)
        return planned

    def _check_stream_time(self, planned: Mapping[str, PlannedNode]) -> None:
        assign_timing(planned)
        for name, message in faulty_cycles(planned):
            self._complain(name, self._graph.nodes[name].place("input"), message)
        for node in planned.values():
            needs_input = not (node.is_actuator or acts_by_clock(node.node_class))
            if node.timing.lap and needs_input and own_method(node.node_class, "held_from"):
                node.notices.append(
                    "a cycle cannot wait for what it holds back at the start, which will come late"
                )
        try:
            for node, notice in unheard_labels(planned):
                node.notices.append(notice)
        except Exception as error:
            message = f"a node cannot say what its labels are: {describe_exception(error)}"
            self._graph.problems.append(Problem(next(iter(self._graph.nodes.values())).item.place, message))

    def _complain(self, name: str, place: Place, message: str) -> None:
        self._graph.problems.append(Problem(place, f"node '{name}': {message}"))

    def _load(self, name: str) -> PlannedNode | None:
        written = self._graph.nodes[name]
        section = written.section
        if section is None:
            return None
        self._check_host(name, written)
        active, idle = written.item, written.item.value["simulate"] if section.simulate else None
        if idle and self._options.sim:
            active, idle = idle, active
        # What stands aside in this run is checked too, but its files need not be on this machine.
        if idle and (found := self._find_class(name, idle)):
            params = _params_of(idle)
            check_params(found[1], params, name, [written.folder], self._graph.problems, files_exist=False)
        if not (found := self._find_class(name, active)):
            return None
        item = self._params[name] = _params_of(active)
        folders = [written.folder]
        if name in self._assigned:
            folders.append(Path.cwd())
        for key, value in self._assigned.get(name, {}).items():
            assign(item, key, value)
        model = params_model(found[1])
        respell(model, item, f"node '{name}': ", self._graph.problems, "parameter")
        # Parameters that are malformed or beside `params` have been reported, and would only seem missing.
        misplaced = active.value.keys() & model.model_fields.keys() - NodeSection.model_fields.keys()
        given = active.value.get("params")
        is_malformed = given is not None and not isinstance(given.value, dict | None)
        params = None
        if not (misplaced or is_malformed):
            params = check_params(found[1], item, name, folders, self._graph.problems)
        if params is None:
            self._faulty.add(name)
        return PlannedNode(name, active.value["type"].value, *found, params or {}, written.folder, section)

    def _find_class(self, name: str, item: Item) -> tuple[str, type[Node]] | None:
        type_item = item.value["type"]
        try:
            location = str(locate(type_item.value, self._graph.nodes[name].folder))
            return location, load_class(location)
        except NodeError as error:
            self._complain(name, type_item.place, str(error))
            return None

    def _check_host(self, name: str, written: WrittenNode) -> None:
        host = written.section and written.section.host
        if host and host not in self._graph.hosts:
            self._complain(
                name, written.place("host"), f"unknown host '{host}'. {hint(host, self._graph.hosts)}"
            )
        elif host and self._graph.settings.network == "local":
            message = "a node on another host needs the network. Remove `network: local`"
            self._complain(name, written.place("host"), message)

    def _place_in_run(self, node: PlannedNode, planned: Mapping[str, PlannedNode], is_first: bool) -> None:
        """Work out what a node may assume about the data that reaches it."""
        options = self._options
        context = node.context = Context(
            self._graph.name, node.name, first_of_type=is_first, timing=node.timing
        )
        context.sim, context.offline, context.arm = options.sim, options.offline, options.arm
        context.network, node.host = _network(self._graph, options), _host_of(self._graph, node.name, options)
        # A request carries a deadline, which means nothing on another host's clock.
        context.services = {
            name: services
            for name, services in self._services.items()
            if _host_of(self._graph, name, options) == node.host
        }
        upstream = [planned[ref.node] for ref in node.inputs.values() if ref.node in planned]
        context.timing.ahead = max(
            (other.timing.ahead + other.lead + other.jitter for other in upstream if not other.is_source),
            default=0.0,
        )
        # Some of what comes round a cycle has not been placed yet.
        heard = (
            [self._loaded[name] for name in nx.ancestors(self._flow, node.name)]
            if node.timing.feedback
            else []
        )
        upstream += [other for other in heard if other.is_source and other.name in planned]
        context.synthetic = any(other.context.synthetic for other in upstream) or any(
            plays_subject(other.node_class) for other in (node, *heard)
        )
        if node.is_source:
            source = node.build()
            if not isinstance(source, Playback | Device):
                raise NodeError("a node without inputs must be a subclass of Playback or Device")
            is_emulated = isinstance(source, Device) and source.has_emulator and options.sim
            context.synthetic |= is_emulated
            if options.offline and not (node.is_playback or is_emulated):
                fix = (
                    "Add" if getattr(source, "has_emulator", False) else "Give it a `simulate` block and add"
                )
                raise NodeError(f"a live source cannot run --offline. {fix} --sim")
            node.paced_by_readers = isinstance(source, Playback) and source.speed != 1
            context.real_time = not (options.offline or node.paced_by_readers)
        else:
            context.real_time = not options.offline and all(other.context.real_time for other in upstream)
            node.paced_by_readers = all(other.paced_by_readers for other in upstream)

    def _claim_files(self, node: PlannedNode) -> None:
        node.files = node.build().claimed_files()
        for file in node.files:
            parts = PurePath(file.casefold()).parts
            owner = self._claimed.get("/".join(parts)) or self._claimed.get(parts[0])
            if owner:
                raise NodeError(f"'{file}' is already used by {owner}. Choose another name", "path")
            self._claimed["/".join(parts)] = f"node '{node.name}'"


def _params_of(item: Item) -> Item:
    params = item.value.get("params")
    return Item(params.entries(), params.place) if params else Item({}, item.place)
