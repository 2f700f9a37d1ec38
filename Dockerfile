FROM python:3.11-slim
COPY . /source
RUN pip install --no-cache-dir --constraint /source/constraints.txt /source \
    && useradd --create-home flirti && install -d -o flirti /data
USER flirti
ENV FLIRTI_HOST=0.0.0.0 FLIRTI_DATA_DIR=/data
EXPOSE 8000
CMD ["flirti", "serve"]
