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
  {% if not parts %}
      # The same Secret as files, since Google's key must be one.
      volumeMounts:
        - {name: storage, mountPath: /var/run/distopt-storage, readOnly: true}
  volumes:
    - name: storage
      secret: {secretName: distopt-storage, optional: true}
  {% else %}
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
  # KubeRay 1.7 fails a job for good once its head has not answered for 300 s, but retries one
  # whose submitter has failed. So the submitter gives up first: in two tries of a minute each.
  submitterConfig:
    backoffLimit: 1
  submitterPodTemplate:
    spec:
      restartPolicy: Never
      terminationGracePeriodSeconds: 1
      # It may be on the node that is lost, where Kubernetes would leave it for 300 s.
      tolerations:
  {% for state in ["not-ready", "unreachable"] %}
        - {key: node.kubernetes.io/{{ state }}, operator: Exists, effect: NoExecute, tolerationSeconds: 30}
  {% endfor %}
      containers:
        - name: ray-job-submitter
          image: {{ image | tojson }}
          resources:
            requests: {cpu: 500m, memory: 200Mi}
            limits: {cpu: "1", memory: 1Gi}
          livenessProbe:
            exec:
              command: [sh, -c, 'wget -q -t 1 -T 5 -O /dev/null "http://$RAY_DASHBOARD_ADDRESS/api/gcs_healthz"']
            periodSeconds: 10
            timeoutSeconds: 8
            failureThreshold: 6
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
