"""A fixed, seeded set of scenes that tells a real change in the filters from chance."""

from . import commands, equalizers, estimators, trackers
from .trials import Scene

SCENES: dict[str, Scene] = {
    scene.name: scene
    for module in (estimators, trackers, equalizers, commands)
    for scene in module.scenes()
}
