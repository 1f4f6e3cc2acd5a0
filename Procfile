release: onsetmap migrate
web: gunicorn "onsetmap_dashboard.wsgi:application()" --bind ${ONSETMAP_BIND:-0.0.0.0}:${PORT:-8050} --workers ${WEB_CONCURRENCY:-2} --threads 8 --timeout 120 --keep-alive 95
worker: onsetmap worker
