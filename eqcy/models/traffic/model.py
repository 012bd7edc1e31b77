"""The traffic equilibrium problem."""

import copy
import dataclasses
import os
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from pathlib import Path
from typing import Any, Self, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from eqcy.checks.arrays import as_floats, as_vector
from eqcy.checks.scalars import as_number
from eqcy.core.problem import Problem
from eqcy.core.result import Result
from eqcy.functions.wrapping import require_callable_or_none
from eqcy.linalg.arrays import Array
from eqcy.models.traffic._fleets import Roads
from eqcy.models.traffic._map import draw_map
from eqcy.models.traffic.reports import LinkTable, Route, SystemOptimum
from eqcy.models.traffic.vehicles import classes_of
from eqcy.networks import gap, gmns, roads, tntp, uses, zones
from eqcy.networks.labels import as_labels, places
from eqcy.networks.marginal import with_marginal_times
from eqcy.networks.network import Fleet, Network
from eqcy.networks.table import ENDS, Table, as_table, column_name
from eqcy.networks.units import MINUTES, minutes_of
from eqcy.operators.base import Function
from eqcy.sets.polyhedra import Box
from eqcy.solvers.ledger import Ledger
from eqcy.solvers.traffic.equilibration import PathEquilibration
from eqcy.solving.model_workspace import ModelWorkspace
from eqcy.solving.solve import solve
from eqcy.text.hints import nearest_name

FilePath: TypeAlias = str | os.PathLike[str]
Cost: TypeAlias = Callable[[Array], Any]
Flows: TypeAlias = ArrayLike | Result

_CHANGEABLE = [
    "free_flow_time",
    "capacity",
    "lanes",
    "b",
    "power",
    "toll",
    "length",
    "allowed_uses",
]
_SETTINGS = ["demand", "cost", "toll_weight", "distance_weight"]


class Traffic(Problem):
    """Each trip takes a cheapest route, given the others: the equilibrium of Wardrop (1952).

    x holds the flows on the links, in their order and in car equivalents. ``tol`` bounds the
    relative gap. A link's cost is its time + toll_weight · toll + distance_weight · length.

    Parameters
    ----------
    links : table
        A dict of columns or a DataFrame, with ``from_node_id``, ``to_node_id``, ``capacity`` and
        ``free_flow_time``. The time is free_flow_time · (1 + b · (flow / capacity)^power), where
        the columns ``b`` and ``power`` are by default 0.15 and 4, after the Bureau of Public
        Roads (1964).
    demand : matrix, dict, table, file or list of VehicleClass
        The trips between zones. A dict maps (origin, destination) to trips. A table has
        ``o_zone_id``, ``d_zone_id`` and ``volume``. A matrix is for the lowest-numbered zones,
        or for the centroids if there are enough of them.
    cost : callable, optional
        Maps all link flows to all link times, in place of that formula. It may be asymmetric.
    toll_weight, distance_weight : float
        The time that a unit of the column ``toll``, or of ``length``, is worth.
    nodes : table, optional
        ``node_id``, and any of ``x_coord``, ``y_coord``, ``zone_id`` and ``node_type``.
    centroids : list, optional
        The nodes that no route passes through; by default those whose ``node_type`` is centroid,
        or else those whose ``zone_id`` is their ``node_id``, if some nodes are in no zone.
    units : pair of str, optional
        The units of the columns ``length`` and ``free_speed``, such as ("m", "km/h"), which may
        stand for ``free_flow_time``. By default the speed is in units of length per hour.
    use_groups : dict, optional
        Names in the column ``allowed_uses`` that stand for several: {"auto": ["car", "truck"]}.

    Examples
    --------
    >>> import eqcy
    >>> links = {"from_node_id": [1, 1], "to_node_id": [2, 2], "free_flow_time": [10, 20]}
    >>> links |= {"capacity": 100, "b": 1, "power": 1}
    >>> eqcy.solve(eqcy.models.Traffic(links, {(1, 2): 400})).x.round(6)
    array([300., 100.])
    """

    workspace_type, own_solver = ModelWorkspace, PathEquilibration()
    selection_objection = "traffic: leave them out"
    road_network: Network
    _minutes: float = MINUTES
    _use_groups: uses.Groups = {}

    def __init__(
        self,
        links: Any,
        demand: Any,
        cost: Cost | None = None,
        toll_weight: float = 0.0,
        distance_weight: float = 0.0,
        *,
        nodes: Any = None,
        centroids: Iterable[Any] | None = None,
        units: tuple[str, str] | None = None,
        use_groups: Mapping[str, Any] | None = None,
    ) -> None:
        self._links = table = roads.one_way(roads.merged(as_table(links, "links")))
        self._minutes, self._use_groups = minutes_of(units), uses.as_groups(use_groups)
        nodes = None if nodes is None else as_table(nodes, "nodes")
        labels, ends = np.unique([table.columns[name] for name in ENDS], return_inverse=True)
        marked = zones.marked_centroids(labels, nodes, centroids)
        self._places, districts = zones.zones_of(labels, nodes, marked)
        self._points = roads.coordinates(labels, nodes)
        (tails, heads), through = ends.reshape(2, -1), ~np.isin(np.arange(labels.size), marked)
        is_open, formulas = np.ones(table.size, bool), np.empty((0, 4))
        self.road_network = Network(
            labels, tails, heads, is_open, through, formulas, None, (), districts
        )
        matrix_zones = partial(zones.of_matrix, self._places, marked)
        self._travellers, self._zones = self._roads().travellers(demand, matrix_zones)
        if centroids is None and not marked.size:
            implied = zones.implied_centroids(labels, nodes)
            self.road_network = self._roads().with_centroids(implied, self._travellers)
        self._set_costs(cost, toll_weight, distance_weight)
        super().__init__(Box(0, np.inf, table.size), operator=self.road_network.times)

    @classmethod
    def from_tntp(
        cls,
        net: FilePath,
        trips: Any,
        cost: Cost | None = None,
        toll_weight: float | None = None,
        distance_weight: float | None = None,
        *,
        nodes: FilePath | None = None,
    ) -> Self:
        """Read a network from the files of Transportation Networks for Research.

        Parameters
        ----------
        net : str or path
            The file of links, such as X_net.tntp.
        trips : str, path or any other form of demand
            The file of trips, such as X_trips.tntp, or a ``demand`` as `Traffic` takes it.
        cost : callable, optional
            As in `Traffic`.
        toll_weight, distance_weight : float, optional
            As in `Traffic`. By default they are the file's <TOLL FACTOR> and <DISTANCE FACTOR>,
            or 0.
        nodes : str or path, optional
            The file of coordinates, which `plot` needs.
        """
        links, header = tntp.read_links(Path(net))
        labels = np.unique(links.labels(*ENDS))
        if toll_weight is None:
            toll_weight = header.number("TOLL FACTOR") or 0.0
        if distance_weight is None:
            distance_weight = header.number("DISTANCE FACTOR") or 0.0
        is_file = isinstance(trips, str | os.PathLike) and Path(trips).suffix.casefold() != ".csv"
        demand = tntp.read_trips(Path(trips)) if is_file else trips
        traffic = cls(
            links, demand, cost, toll_weight, distance_weight,
            nodes=None if nodes is None else tntp.read_nodes(Path(nodes)),
            centroids=labels[labels < (header.number("FIRST THRU NODE") or -np.inf)],
        )  # fmt: skip
        traffic.name = Path(net).name
        return traffic

    @classmethod
    def from_csv(
        cls,
        links: FilePath,
        demand: Any,
        cost: Cost | None = None,
        toll_weight: float = 0.0,
        distance_weight: float = 0.0,
        *,
        nodes: FilePath | None = None,
        centroids: Iterable[Any] | None = None,
        units: tuple[str, str] | None = None,
        defaults: Mapping[str, float] | None = None,
    ) -> Self:
        """Read a network from CSV files with the column names of GMNS.

        It also reads config.csv and use_group.csv, if they lie beside the links.

        Parameters
        ----------
        links : str or path
            The file of links, such as link.csv.
        demand : str, path or any other form of demand
            The file of trips, such as demand.csv, or a ``demand`` as `Traffic` takes it.
        cost, toll_weight, distance_weight, centroids : optional
            As in `Traffic`.
        nodes : str or path, optional
            The file of nodes, such as node.csv.
        units : pair of str, optional
            As in `Traffic`. By default they are those of config.csv.
        defaults : dict, optional
            The numbers that stand for empty cells of the links, such as {"capacity": 1800}.
        """
        folder = gmns.read_folder(
            Path(links), None if nodes is None else Path(nodes), units, defaults
        )
        # A subclass may know only the arguments that it needs.
        stated = {"units": folder.units, "use_groups": folder.use_groups}
        traffic = cls(
            folder.links, demand, cost, toll_weight, distance_weight, nodes=folder.nodes,
            centroids=centroids, **{name: value for name, value in stated.items() if value},
        )  # fmt: skip
        for given in classes_of(demand).values():
            folder.question(given.uses, given.car_equivalent, given.value_of_time or toll_weight)
        traffic.name = Path(links).name
        return traffic

    @property
    def links(self) -> LinkTable:
        """A copy of the links' columns, in the order of x."""
        return LinkTable({name: column.copy() for name, column in self._links.columns.items()})

    @property
    def zones(self) -> Array:
        """The zones that the demand names, in the order of `travel_times`."""
        return self._places.labels[self._zones]

    def replace(self, /, **changes: Any) -> Self:
        """A copy with some data changed. To warm-start its solve, pass the last result as ``x0``.

        Parameters
        ----------
        **changes
            A new ``demand``, ``cost``, ``toll_weight`` or ``distance_weight``, or new columns of
            the links, such as ``capacity``. A demand matrix is in the order of `zones`.
        """
        changes = {key if key in _SETTINGS else column_name(key): v for key, v in changes.items()}
        known = sorted({*_SETTINGS, *_CHANGEABLE, *self._links.columns} - {*ENDS})
        changed, columns = self._copy(), dict(self._links.columns)
        for name, value in changes.items():
            if name not in known:
                raise TypeError(f"{name!r} cannot be replaced: {nearest_name(name, known)}")
            if name == "allowed_uses":
                columns[name] = np.array(value, object)
            elif name not in _SETTINGS:
                columns[name] = as_vector(value, name, self.n, broadcast=True, allow_infinite=True)
        changed._links = Table("links", columns)
        if "demand" in changes:
            found = changed._roads().travellers(changes["demand"], lambda size: self.zones)
            changed._travellers, changed._zones = found
        elif "allowed_uses" in changes:
            changed._require_routes("the new allowed_uses leave")
        settings = zip(_SETTINGS[1:], (self.road_network.cost, *self._weights), strict=True)
        changed._set_costs(*(changes.get(name, old) for name, old in settings))
        if "cost" in changes:
            changed.is_traced, changed.replica = False, None
        return changed

    def traced(self, tracer: Any) -> Self:
        cost, traced = self.road_network.cost, copy.copy(self)
        if cost is not None:
            traced._set_costs(tracer.function(cost, "cost"), *self._weights)
        return traced

    def close(self, *links: int | tuple[Any, Any]) -> Self:
        """A copy with some links closed. They stay in x, with no flow.

        Parameters
        ----------
        *links : int or pair
            Each link, by its index in x or as (from node, to node). A pair means one direction.
        """
        changed, is_open = self._copy(), self.road_network.is_open.copy()
        for link in links:
            is_open[self._link_indices(link)] = False
        changed.road_network = dataclasses.replace(self.road_network, is_open=is_open)
        changed._require_routes("closing these links leaves")
        changed.operator = Function(changed.road_network.times)
        return changed

    def residual(self, x: Flows) -> float:
        """The relative gap, or the worst imbalance at a node as a share of all trips if larger.

        Parameters
        ----------
        x : array or Result
            The link flows, or a result. With several classes, it must be a result, or a matrix
            with a row of vehicles for each class.
        """
        return gap.residual(self.road_network, self._class_flows(x))

    def total_cost(self, x: Flows) -> float:
        """The cost of all trips, each counted by its car equivalent.

        Parameters
        ----------
        x : array or Result
            The flows, as in `residual`.
        """
        vehicles, fleets = self._class_flows(x), self.road_network.fleets
        times = self._times(gap.total_flows(self.road_network, vehicles))
        costs = [fleet.car_equivalent * (times + fleet.fixed_costs) for fleet in fleets]
        return float((np.where(vehicles == 0, 0, costs) * vehicles).sum())

    def link_table(self, x: Flows) -> LinkTable:
        """Each link's flow, time and volume over capacity, and the vehicles of each class.

        Parameters
        ----------
        x : array or Result
            The flows, as in `residual`.
        """
        vehicles, network = self._class_flows(x), self.road_network
        flows = x.x.copy() if isinstance(x, Result) else gap.total_flows(network, vehicles)
        table = LinkTable({k: v for k, v in self.links.items() if k in ("link_id", *ENDS)})
        table["flow"], table["time"] = flows, np.where(network.usable, self._times(flows), np.inf)
        capacities = roads.capacities(self._links)
        table["volume_over_capacity"] = flows / np.where(capacities > 0, capacities, np.nan)
        if len(vehicles) > 1:
            table |= {
                f"{f.name}_flow": v.copy() for f, v in zip(network.fleets, vehicles, strict=True)
            }
        return table

    def travel_times(self, x: Flows, vehicle_class: str | None = None) -> Array:
        """The cost of the cheapest route from each of the `zones` to each, or inf if there is none.

        It includes the weighted tolls and distance.

        Parameters
        ----------
        x : array or Result
            The flows, as in `residual`.
        vehicle_class : str, optional
            The name of the class whose costs count. It is needed if there are several.
        """
        ends, costs = (
            self._places.nodes[self._zones].astype(np.intc),
            self._costs(x, self._fleet(vehicle_class)),
        )
        rows = gap.cheapest(self.road_network, costs, ends, lambda k: ends)
        return np.reshape(rows, (ends.size, ends.size))

    def routes(
        self, result: Result, origin: Any, destination: Any, vehicle_class: str | None = None
    ) -> list[Route]:
        """The routes in use between two zones, the busiest first.

        Other route flows may give the same link flows. After a failure they are the last iterate's.

        Parameters
        ----------
        result : Result
            From a solve of this network. A result that was read from a file has no routes.
        origin, destination : int or str
            Two of the `zones`.
        vehicle_class : str, optional
            The name of the class whose routes to list. It is needed if there are several.
        """
        network, fleet = self.road_network, self._fleet(vehicle_class)
        found = getattr(result, "route_assignment", None)
        if found is None or not found.fits(network):
            raise ValueError("result must come from a solve of this network; a file has no routes")
        zones = places(as_labels([origin, destination]), self.zones)
        if zones.min() < 0:
            raise ValueError(f"{(origin, destination)[np.argmin(zones)]!r} is not one of the zones")
        start, end = self._places.nodes[self._zones[zones]].tolist()
        bundle, costs = found.bundles.get((fleet.name, start)), self._costs(result, fleet)
        routes = [
            Route(
                network.nodes[np.append(network.tails[links[:1]], network.heads[links])].tolist(),
                links.tolist(),
                flow / fleet.car_equivalent,
                float(costs[links].sum()),
            )
            for links, flow in ([] if bundle is None else bundle.routes_to(end))
        ]
        return sorted(routes, key=lambda route: -route.flow)

    def system_optimum(self, x0: Result | None = None, **options: Any) -> SystemOptimum:
        """The flows with the least `total_cost`, their tolls, and the price of anarchy.

        It solves for the equilibrium, and then for the optimum. If the total of your own ``cost``
        is not convex, the optimum may be local.

        Parameters
        ----------
        x0 : Result, optional
            An earlier result from which to start the first solve.
        **options
            The options of `eqcy.solve`, for both solves.
        """
        # The optimum is the equilibrium of the marginal costs.
        equilibrium, marginal = solve(self, x0, **options), self._copy()
        marginal.road_network = with_marginal_times(self.road_network)
        result = solve(marginal, equilibrium, **options)
        tolls = marginal._times(result.x) - self._times(result.x)
        least, selfish = self.total_cost(result), self.total_cost(equilibrium)
        ratio = selfish / least if least else 1.0
        solved = result.success and equilibrium.success
        return SystemOptimum(result, tolls, least, equilibrium, ratio if solved else np.nan)

    def plot(self, x: Flows, ax: Any = None) -> Any:
        """Draw a map, with colour for volume over capacity and width for flow. Returns the axes.

        The network's ``nodes`` must have coordinates.

        Parameters
        ----------
        x : array or Result
            The flows, as in `residual`.
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default a new figure is made.
        """
        if self._points is None:
            raise ValueError("a map needs coordinates: give nodes, with x_coord and y_coord")
        table = self.link_table(x)
        ratios = table["volume_over_capacity"]
        return draw_map(self.road_network, self._points, table["flow"], ratios, ax)

    def __repr__(self) -> str:
        trips = sum(fleet.trips.volumes.sum() for fleet in self.road_network.fleets)
        return f"<Traffic: {self.n} links, {self.zones.size} zones, {trips:.6g} trips>"

    def _set_costs(self, cost: Cost | None, toll_weight: Any, distance_weight: Any) -> None:
        require_callable_or_none(cost=cost)
        self._weights = (
            as_number(toll_weight, "toll_weight", least=0),
            as_number(distance_weight, "distance_weight", least=0),
        )
        fleets = tuple(self._roads().fleet(some, *self._weights) for some in self._travellers)
        formulas, needed = np.empty((0, 4)), np.any([fleet.allowed for fleet in fleets], axis=0)
        if cost is None:
            formulas = roads.formulas(self._links, needed, self._minutes)
        self.road_network = dataclasses.replace(
            self.road_network, formulas=formulas, cost=cost, fleets=fleets
        )
        self.operator = Function(self.road_network.times)

    def _roads(self) -> Roads:
        return Roads(self.road_network, self._links, self._places, self._use_groups)

    def _require_routes(self, cause: str) -> None:
        if trips := self._roads().stranded(self._travellers):
            raise ValueError(
                f"{cause} {trips} with no route: keep one open, or first remove those trips with "
                "replace"
            )

    def _copy(self) -> Self:
        changed = copy.copy(self)
        changed.solution = None
        return changed

    def _link_indices(self, link: Any) -> Array:
        """The indices in x of a link that is given by its index or by its two nodes."""
        network = self.road_network
        if isinstance(link, int | np.integer) and 0 <= link < self.n:
            return np.array([link])
        if isinstance(link, tuple | list) and len(link) == 2:
            tail, head = places(as_labels(link), network.nodes)
            if (found := np.flatnonzero((network.tails == tail) & (network.heads == head))).size:
                return found
        raise ValueError(
            f"{link!r} is no link: give a pair (from node, to node), or a number below {self.n}"
        )

    def _fleet(self, name: str | None) -> Fleet:
        fleets = {fleet.name: fleet for fleet in self.road_network.fleets}
        if name not in fleets and (name is not None or len(fleets) > 1):
            raise ValueError(f"vehicle_class must be one of: {', '.join(fleets)}")
        return self.road_network.fleets[0] if name is None else fleets[name]

    def _class_flows(self, x: Flows) -> Array:
        """The vehicles on each link, with a row for each class."""
        fleets = self.road_network.fleets
        if len(fleets) == 1:
            flows = as_vector(x.x if isinstance(x, Result) else x, "x", self.n)
            return flows[None] / fleets[0].car_equivalent
        if isinstance(x, Result):
            x = x.x if x.route_assignment is None else x.route_assignment.class_flows
        if (vehicles := as_floats(x, "x")).shape != (len(fleets), self.n):
            raise ValueError(
                f"x must be the result of a solve, or a {len(fleets)} by {self.n} matrix with the "
                "vehicles of each class on each link"
            )
        return vehicles

    def _times(self, flows: Array) -> Array:
        """The travel time of each link, with 0 on those that nobody may use."""
        return np.where(self.road_network.usable, self.road_network.times(flows), 0)

    def _costs(self, x: Flows, fleet: Fleet) -> Array:
        flows = gap.total_flows(self.road_network, self._class_flows(x))
        if objection := self.road_network.objection_to(flows, times := self._times(flows)):
            raise ValueError(objection)
        return times + fleet.fixed_costs

    def is_self_contained(self) -> bool:
        return False

    def sensitivity_data(self) -> None:
        return None

    def residual_of_result(self, result: Result) -> float:
        return self.residual(result)

    def posed_from(self, x0: Any) -> tuple[Problem, Array]:
        warm = copy.copy(self)
        warm.route_assignment = x0.route_assignment if isinstance(x0, Result) else None
        return warm, super().posed_from(x0)[1]

    def solved_by(self, ledger: Ledger, x0: Array) -> Result:
        classes = len(self.road_network.fleets)
        # With several classes, the solver's point has each one's vehicles after the link flows.
        start = np.pad(x0, (0, self.n * classes * (classes > 1)))
        lifted = Problem(Box(0, np.inf, start.size), operator=self.road_network.times)
        lifted.road_network, lifted.route_assignment = self.road_network, self.route_assignment
        lifted.n_shown, lifted.own_solver = self.n, self.own_solver
        result = ledger.solve(lifted, start)
        result.x, result.sensitivity_data = result.x[: self.n].copy(), None
        return result
