"""The TDI model as search files name it, with the ability to follow its data."""

from pathlib import Path

from likelihood.caveat import Tell
from likelihood.errors import InputError
from likelihood.feed import Feed
from likelihood.lisa.tdi.model import TdiModel


class FollowedTdiModel(TdiModel):
    """It adds `follow` to the model, which cannot import this stage itself."""

    def follow(self, folder: Path, tell: Tell) -> Feed:
        """Make a feed that prepares the data as `build` does, a delivery at a time."""
        recipe = self.recipe(folder, tell)
        if self.data is None:
            raise InputError(
                "following needs data: a folder that gains files, or a file that grows"
            )
        if self.write_residual:
            raise InputError("a run that follows its data cannot write_residual")
        if self.start:
            raise InputError("a run that follows its data takes no start")
        for name in {"tc_seconds", "tc_lisa_seconds"} & self.prior.model_fields_set:
            raise InputError(f"a run that follows its data moves prior.{name} itself; remove it")
        # It compiles kernels, which checking a search file must not.
        from likelihood.lisa.tdi.following.feed import TdiFeed

        return TdiFeed(recipe, folder / self.data)
