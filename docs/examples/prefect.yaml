# The main job as a deployment for a process work pool. docs/operate/work-pools.md explains it.
# Change the project's folder in both places, and the schedule.
name: volhouse

pull:
  - prefect.deployments.steps.set_working_directory:
      directory: /srv/risk

deployments:
  - name: risk
    entrypoint: volhouse.flows.main_job.run
    parameters:
      project: /srv/risk
    schedules:
      - cron: "*/15 16-19 * * 1-5"
        timezone: America/New_York
    # The warehouse has one writer, so a second run could only wait for its lock.
    concurrency_limit:
      limit: 1
      collision_strategy: ENQUEUE
    work_pool:
      name: volhouse
      job_variables:
        # The flow's process loads Prefect before volhouse can set these.
        env:
          DO_NOT_TRACK: "1"
          PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY: "false"
          PREFECT_TELEMETRY_ENABLE_RESOURCE_METRICS: "false"
          OMP_NUM_THREADS: "1"
