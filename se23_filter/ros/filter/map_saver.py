"""The `~/save_map` service, which writes what `map.learn` has learnt."""

from pathlib import Path

from rclpy.node import Node
from std_srvs.srv import Trigger

from se23_filter.core.errors import InputError
from se23_filter.core.navigator import Navigator
from se23_filter.formats.maps.reader import read_map
from se23_filter.formats.maps.writer import map_yaml
from se23_filter.formats.output import check_targets, write_file


class MapSaver:
    """A file that cannot be written is refused at the start, and not only after the walk."""

    def __init__(self, node: Node, navigator: Navigator) -> None:
        self._navigator, self._log = navigator, Node.get_logger(node)
        self._checked_file()
        node.create_service(Trigger, "~/save_map", self._on_request)

    def close(self) -> None:
        """A map that nobody saved is saved now, where that replaces no file."""
        try:
            if not self._checked_file().exists() and self._navigator.landmarks:
                self._log.info(self._save())
        except InputError as error:
            self._log.warning(f"The map was not saved: {error}")

    def _on_request(self, _: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        try:
            response.message, response.success = self._save(), True
        except InputError as error:
            response.message = f"The map was not saved: {error}"
        self._log.info(response.message)
        return response

    def _save(self) -> str:
        if (landmarks := self._navigator.landmarks) is None:
            raise InputError("no landmark has been learnt yet")
        write_file(path := self._checked_file(), map_yaml(landmarks))
        return f"Saved {len(landmarks)} landmarks to {path}."

    def _checked_file(self) -> Path:
        parameters = self._navigator.parameters
        path = Path(parameters.map.save_file).expanduser().absolute()
        try:
            if path.suffix.lower() not in (".yaml", ".yml"):
                raise InputError(f"{path} does not end in .yaml")
            check_targets([path], [Path(parameters.map_file).expanduser()])
            if path.exists() and path.stat().st_size and not _is_map(path):
                raise InputError(f"{path} is not a map and will not be overwritten")
        except InputError as error:
            raise InputError(f"{error}; set map.save_file to another file") from None
        return path


def _is_map(path: Path) -> bool:
    try:
        read_map(path)
    except InputError:
        return False
    return True
