# An autoscaling Ray cluster for searches; docs/guides/clusters.md says how to run one on it.
# Replace the image with the place to which you pushed that of ops/Dockerfile.
apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  name: cosmic-swarms-runs
spec:
  accessModes: [ReadWriteOnce]
  resources:
    requests: {storage: 20Gi}
---
apiVersion: ray.io/v1
kind: RayCluster
metadata:
  name: cosmic-swarms
spec:
  rayVersion: "2.61.0"
  authOptions:
    mode: token
  enableInTreeAutoscaling: true
  autoscalerOptions:
    version: v2
    idleTimeoutSeconds: 60
  # The head holds the run's directory and the coordinator, so keep it off spot machines.
  headGroupSpec:
    rayStartParams:
      num-cpus: "0"
    template:
      spec:
        restartPolicy: Never
        securityContext: {fsGroup: 1000, runAsNonRoot: true}
        containers:
          - name: ray-head
            image: cosmic-swarms:latest
            imagePullPolicy: IfNotPresent
            resources:
              requests: {cpu: "2", memory: 8Gi}
              limits: {cpu: "2", memory: 8Gi}
            volumeMounts:
              - {name: runs, mountPath: /runs}
        volumes:
          - name: runs
            persistentVolumeClaim: {claimName: cosmic-swarms-runs}
  workerGroupSpecs:
    - groupName: workers
      replicas: 0
      minReplicas: 0
      maxReplicas: 16
      rayStartParams: {}
      template:
        spec:
          restartPolicy: Never
          securityContext: {runAsNonRoot: true}
          # Ray drains a node for 30 s, in which a search moves its actors away.
          terminationGracePeriodSeconds: 45
          containers:
            - name: ray-worker
              image: cosmic-swarms:latest
              imagePullPolicy: IfNotPresent
              resources:
                requests: {cpu: "8", memory: 16Gi}
                limits: {cpu: "8", memory: 16Gi}
