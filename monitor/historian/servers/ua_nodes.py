"""Finding the variables of an OPC UA server that have history."""

from __future__ import annotations

from typing import Any

from asyncua import Client, ua

HISTORY_READ = 4
"""The bit in a node's access level."""

_BATCH = 200  # nodes in one request, until the server says that they are too many


class Browser:
    """Walks the Objects folder a batch at a time, so that the time-out applies to each and not to all."""

    def __init__(self) -> None:
        self.found: list[Any] = []
        self._batch = _BATCH
        self._waiting = [(ua.NodeId(ua.ObjectIds.ObjectsFolder), False)]  # and whether each is a variable
        self._seen = {self._waiting[0][0], ua.NodeId(ua.ObjectIds.Server)}  # its own state is no plant data

    async def step(self, client: Client) -> bool:
        """Look at some nodes and list their children. Gives whether any are left."""
        batch = self._waiting[-self._batch :]
        try:
            historic = await _with_history(client, [node for node, variable in batch if variable])
            children = await _children(client, [node for node, _ in batch])
        except ua.uaerrors.BadTooManyOperations:
            if len(batch) == 1:
                raise
            self._batch = len(batch) // 2
            return True
        del self._waiting[-len(batch) :]
        self.found += historic
        for child in children:
            node = ua.NodeId(child.NodeId.Identifier, child.NodeId.NamespaceIndex)
            if node not in self._seen and child.NodeClass in (ua.NodeClass.Object, ua.NodeClass.Variable):
                self._seen.add(node)
                self._waiting.append((node, child.NodeClass == ua.NodeClass.Variable))
        return bool(self._waiting)


async def _with_history(client: Client, nodes: list[Any]) -> list[Any]:
    if not nodes:
        return []
    wanted = (ua.AttributeIds.AccessLevel, ua.AttributeIds.Historizing)
    levels, flags = [await client.uaclient.read_attributes(nodes, attribute) for attribute in wanted]
    read = zip(nodes, levels, flags, strict=True)
    return [node for node, level, flag in read if (level.Value.Value or 0) & HISTORY_READ or flag.Value.Value]


async def _children(client: Client, nodes: list[Any]) -> list[Any]:
    below = ua.NodeId(ua.ObjectIds.HierarchicalReferences)
    asked = [
        ua.BrowseDescription(node, ua.BrowseDirection.Forward, below, True, 0, ua.BrowseResultMask.All)
        for node in nodes
    ]
    results = await client.uaclient.browse(ua.BrowseParameters(NodesToBrowse=asked))
    found: list[ua.ReferenceDescription] = []
    for result in results:
        found += result.References or []
        while result.ContinuationPoint:
            (result,) = await client.uaclient.browse_next(
                ua.BrowseNextParameters(False, [result.ContinuationPoint])
            )
            result.StatusCode.check()
            found += result.References or []
    for node, result in zip(nodes, results, strict=True):
        if result.StatusCode.value == ua.StatusCodes.BadNoContinuationPoints:  # they are free again now
            found += await client.get_node(node).get_children_descriptions()
    return found
