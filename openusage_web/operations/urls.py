from django.urls import path

from openusage_web.operations import views

app_name = "operations"
urlpatterns = [path("healthz", views.health, name="health")]
