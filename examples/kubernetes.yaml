# Three caches of 1 GiB, at belay-0.belay:11211, belay-1.belay:11211 and belay-2.belay:11211.
# docs/containers.md explains the figures.
apiVersion: v1
kind: Service
metadata:
  name: belay
spec:
  # Clients spread the keys over the pods themselves. A balanced address would scatter each key.
  clusterIP: None
  selector:
    app.kubernetes.io/name: belay
  ports:
    - name: memcache
      port: 11211
    - name: metrics
      port: 9150
---
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: belay
spec:
  serviceName: belay
  replicas: 3
  # An update empties one cache at a time, and gives it this long to warm up before the next.
  minReadySeconds: 60
  podManagementPolicy: Parallel
  selector:
    matchLabels:
      app.kubernetes.io/name: belay
  template:
    metadata:
      labels:
        app.kubernetes.io/name: belay
    spec:
      automountServiceAccountToken: false
      securityContext:
        runAsNonRoot: true
        seccompProfile:
          type: RuntimeDefault
      containers:
        - name: belay
          image: belay:0.1.0 # as built from the Dockerfile, with your registry's name before it
          args:
            - -m 1024
            - -t 2
            - -c 4096
            - --metrics=*:9150
          ports:
            - name: memcache
              containerPort: 11211
            - name: metrics
              containerPort: 9150
          resources:
            # No limit on CPU: a throttled shard holds up the others.
            requests:
              cpu: 2
              memory: 1280Mi
            limits:
              memory: 1280Mi
          readinessProbe:
            httpGet:
              path: /readyz
              port: metrics
            periodSeconds: 5
          # A restart loses the cache, so it comes only after a minute of failures.
          livenessProbe:
            httpGet:
              path: /healthz
              port: metrics
            periodSeconds: 10
            failureThreshold: 6
          securityContext:
            readOnlyRootFilesystem: true
            allowPrivilegeEscalation: false
            capabilities:
              drop: [ALL]
          # For the sockets of belayctl and of DPDK's telemetry. The cache serves without it.
          volumeMounts:
            - name: sockets
              mountPath: /tmp
      volumes:
        - name: sockets
          emptyDir:
            sizeLimit: 1Mi
