from django.urls import path
from django.views.generic import RedirectView

app_name = "costs"
urlpatterns = [path("", RedirectView.as_view(url="/"), name="index")]
