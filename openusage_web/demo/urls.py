from django.urls import include, path

from openusage_web.demo.entrance import enter

urlpatterns = [
    path("demo/<slug:key>/<slug:role>/", enter, name="demo_enter"),
    path("", include("openusage_web.urls")),
]
