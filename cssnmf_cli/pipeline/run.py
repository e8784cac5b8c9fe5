"""A whole run, in three steps: fit a model to the cubes, apply it to them, publish the result."""

from cssnmf_cli.pipeline.apply import apply
from cssnmf_cli.pipeline.endmembers.given import read_given_spectra
from cssnmf_cli.pipeline.fit import fit, require_one_scene
from cssnmf_cli.pipeline.job import Job
from cssnmf_cli.pipeline.journal import Journal
from cssnmf_cli.pipeline.opening import opened_site
from cssnmf_cli.pipeline.publish import publish
from cssnmf_cli.pipeline.recording import first_record, unmix_arguments
from cssnmf_cli.pipeline.request import UnmixSettings
from cssnmf_cli.pipeline.resume import is_finished_by_another_version, resumed


def unmix_cubes(job: Job, settings: UnmixSettings) -> None:
    """Write the result folder for one cube or a batch."""
    if is_finished_by_another_version(job.destination, unmix_arguments(job, settings)):
        return
    journal = Journal()
    with journal.phase("open"):
        given = read_given_spectra(settings)

    with opened_site(
        job,
        journal,
        settings.abundances,
        given.files,
        check=lambda scene: require_one_scene(scene, settings),
    ) as (site, inputs):
        record = first_record(job, settings, inputs, given.files)

        draft = resumed(site, record) or fit(site, record, settings, given)
        draft = apply(site, draft)
        publish(site, draft)
