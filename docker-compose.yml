# docker compose up                   the API at http://127.0.0.1:8000, a worker and PostgreSQL
# docker compose --profile dask up    also a Dask cluster, and a worker that spreads its jobs over it

x-flirti: &flirti
  build: .
  init: true
  restart: unless-stopped
  healthcheck:
    disable: true

x-database: &database
  FLIRTI_DATABASE_URL: postgresql://flirti@postgres:5432/flirti
  PGPASSWORD: ${POSTGRES_PASSWORD:-flirti}  # in the URL, signs such as @ would have to be escaped

x-after-database: &after-database
  postgres:
    condition: service_healthy

services:
  postgres:
    image: postgres:16
    restart: unless-stopped
    environment:
      POSTGRES_USER: flirti
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:-flirti}
      POSTGRES_DB: flirti
    healthcheck:
      test: [CMD, pg_isready, --host=127.0.0.1, --username=flirti]
      interval: 2s
      retries: 30
    volumes:
      - database:/var/lib/postgresql/data

  api:
    <<: *flirti
    command: [flirti, serve, --workers=0]
    environment:
      <<: *database
      FLIRTI_KEYS: ${FLIRTI_KEYS:-}
      FLIRTI_API_KEYS: ${FLIRTI_API_KEYS:-}
      FLIRTI_PREDICT_KEYS: ${FLIRTI_PREDICT_KEYS:-}
      # The port is published on loopback only. Set keys before you publish it further.
      FLIRTI_ALLOW_NO_KEY: "true"
      FLIRTI_ALLOWED_HOSTS: api
    ports:
      - 127.0.0.1:8000:8000
    healthcheck:
      disable: false
    depends_on: *after-database

  worker:
    <<: *flirti
    command: [flirti, worker]
    environment: *database
    shm_size: 1gb  # joblib shares large arrays there
    depends_on: *after-database

  dask-scheduler:
    <<: *flirti  # the scheduler unpacks tasks, so it needs FLiRTI too
    profiles: [dask]
    command: [dask, scheduler, --host=0.0.0.0, --port=8786, --no-dashboard, "--dashboard-address=127.0.0.1:0"]

  dask-worker:
    <<: *flirti
    profiles: [dask]
    command:
      [dask, worker, "tcp://dask-scheduler:8786", --nworkers=2, --nthreads=1, --no-dashboard,
       "--dashboard-address=127.0.0.1:0", "--memory-limit=${DASK_MEMORY_LIMIT:-4GB}"]
    environment:
      # A worker that pauses near its limit never frees a fit's memory. Without pauses, Dask restarts it.
      DASK_DISTRIBUTED__WORKER__MEMORY__PAUSE: "False"
    depends_on: [dask-scheduler]

  worker-on-dask:
    <<: *flirti
    profiles: [dask]
    command: [flirti, worker]
    environment:
      <<: *database
      FLIRTI_DASK_ADDRESS: tcp://dask-scheduler:8786
    depends_on: *after-database

volumes:
  database:
