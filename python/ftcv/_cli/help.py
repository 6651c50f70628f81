"""The help of `ftcv inpaint`, which lists the options in groups by purpose."""

import click

# An option that is in no group is listed last, with the options of the methods.
GROUPS = {
    "Files": "--output --force --recursive --save-mask --max-bytes --threads --help",
    "Marking the damage": (
        "--box --anchor --mask-color --tolerance --mask-transparent --nodata --invert-mask --dilate"
    ),
    "Finding the damage": "--find --within --polarity --size --sensitivity",
    "Choosing what is filled and read": "--valid --max-hole-size --enclosed --reach --trust-rim",
    "Filling": "--method --grain --wrap",
    "Clips": "--during --codec --quality",
    "CT and MR, volumes and arrays": "--series --new-series --axes --spacing --channel-axis",
}


class GroupedCommand(click.Command):
    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        records = {
            max(option.opts, key=len): record
            for option in self.get_params(ctx)
            if isinstance(option, click.Option) and (record := option.get_help_record(ctx))
        }
        for title, flags in GROUPS.items():
            with formatter.section(title):
                formatter.write_dl([records.pop(flag) for flag in flags.split()])
        with formatter.section("Method options"):
            formatter.write_dl(list(records.values()))
