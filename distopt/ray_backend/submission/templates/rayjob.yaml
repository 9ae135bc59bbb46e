{% macro pod(container, parts) %}
spec:
  containers:
    - name: {{ container }}
      image: {{ image | tojson }}
      env:
        - name: RAY_USAGE_STATS_ENABLED
          value: "0"
      envFrom:
        # The credentials of your object storage, such as AWS_ACCESS_KEY_ID.
        - secretRef:
            name: distopt-storage
            optional: true
      resources:
        requests: {cpu: "{{ cpus }}", memory: {{ gibibytes }}Gi}
        limits: {cpu: "{{ cpus }}", memory: {{ gibibytes }}Gi}
  {% if parts %}
      volumeMounts:
        - name: bundle
          mountPath: {{ mount }}
  volumes:
    - name: bundle
      projected:
        sources:
    {% for part in parts %}
          - configMap: {name: {{ name }}-{{ part }}}
    {% endfor %}
  {% endif %}
{% endmacro %}
apiVersion: ray.io/v1
kind: RayJob
metadata:
  name: {{ name }}
spec:
  entrypoint: {{ command | words | tojson }}
  jobId: {{ name }}
  runtimeEnvYAML: {{ runtime_environment | tojson }}
{% if parts %}
  # The run folder is on the head's disk, so the cluster stays until you have fetched it.
  shutdownAfterJobFinishes: false
{% else %}
  shutdownAfterJobFinishes: true
  # Each retry gets a new cluster, and resumes from the run folder in object storage.
  backoffLimit: 3
{% endif %}
  rayClusterSpec:
    rayVersion: {{ ray_version | tojson }}
    authOptions:
      mode: token
    headGroupSpec:
      rayStartParams: {}
      template:
        {{ pod("ray-head", parts) | trim | indent(8) }}
{% if more_nodes %}
    workerGroupSpecs:
      - groupName: workers
        replicas: {{ more_nodes }}
        minReplicas: {{ more_nodes }}
        maxReplicas: {{ more_nodes }}
        rayStartParams: {}
        template:
          {{ pod("ray-worker", []) | trim | indent(10) }}
{% endif %}
