from django.urls import path
from django.views.generic import RedirectView

app_name = "administration"
urlpatterns = [path("", RedirectView.as_view(url="/"), name="index")]
