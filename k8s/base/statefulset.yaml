apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: cachegrid
spec:
  serviceName: cachegrid-nodes
  replicas: 1
  # No node depends on another being ready first. An update is paced by /readyz, which fails until a restarted node has taken
  # its share back. Under this policy Kubernetes has ignored minReadySeconds.
  podManagementPolicy: Parallel
  selector:
    matchLabels:
      app.kubernetes.io/name: cachegrid
  template:
    metadata:
      labels:
        app.kubernetes.io/name: cachegrid
    spec:
      # A node gives itself 60 s to hand over its share and write its snapshot.
      terminationGracePeriodSeconds: 90
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 1654
        runAsGroup: 1654
        fsGroup: 1654
        seccompProfile:
          type: RuntimeDefault
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels:
              app.kubernetes.io/name: cachegrid
      containers:
        - name: cachegrid
          image: cachegrid
          args: [serve]
          env:
            - name: CACHEGRID_NODE
              valueFrom:
                fieldRef:
                  fieldPath: metadata.name
            - name: CACHEGRID_ADMIN_TOKEN
              valueFrom:
                secretKeyRef:
                  name: cachegrid
                  key: admin-token
          ports:
            - { name: resp, containerPort: 7379 }
            - { name: http, containerPort: 7400 }
            - { name: gateway, containerPort: 7401 }
            - { name: silo, containerPort: 7402 }
          # /healthz answers while the node waits for its database, so a slow start is not taken for a hang.
          startupProbe:
            httpGet: { path: /healthz, port: http }
            periodSeconds: 2
            failureThreshold: 60
          livenessProbe:
            httpGet: { path: /healthz, port: http }
            periodSeconds: 10
            timeoutSeconds: 5
          readinessProbe:
            httpGet: { path: /readyz, port: http }
            periodSeconds: 2
            timeoutSeconds: 2
          # The services stop sending clients here before the ports close.
          lifecycle:
            preStop:
              exec:
                command: [sleep, "5"]
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities:
              drop: [ALL]
          volumeMounts:
            - { name: data, mountPath: /data }
            - { name: tmp, mountPath: /tmp }
      volumes:
        - name: tmp
          emptyDir: {}
  volumeClaimTemplates:
    - metadata:
        name: data
      spec:
        accessModes: [ReadWriteOnce]
        resources:
          requests:
            storage: 4Gi
