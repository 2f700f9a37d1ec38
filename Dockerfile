FROM python:3.11-slim
COPY . /source
RUN pip install --no-cache-dir --constraint /source/constraints.txt '/source[postgres,dask,spc]' \
    && useradd --uid 1000 --create-home flirti && install -d -o flirti /data
# Kubernetes can tell only from a number that the user is not root.
USER 1000
WORKDIR /home/flirti
ENV FLIRTI_HOST=0.0.0.0 FLIRTI_PORT=8000 FLIRTI_DATA_DIR=/data NUMBA_CACHE_DIR=/home/flirti/kernels
# The home folder may be read-only.
ENV MPLCONFIGDIR=/tmp/matplotlib
# On another kind of processor, the first start compiles again into the same folder.
RUN ["python", "-c", "from service.jobs.kernels import load; load('sampler'); load('lasso'); load('dantzig')"]
EXPOSE 8000
HEALTHCHECK --interval=10s --start-period=30s \
    CMD ["python", "-c", "import httpx, os; httpx.get('http://127.0.0.1:' + os.environ['FLIRTI_PORT'] + '/readyz', trust_env=False).raise_for_status()"]
CMD ["flirti", "serve"]
